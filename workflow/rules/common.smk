# The checked config, the layout of results/, and how a rule calls its script.

import sys
from contextlib import contextmanager
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.settings.types import DeploymentMethod

from pwcore.common.errors import PwcoreError
from pwcore.pipeline import commands, session, settings
from pwcore.pipeline.config import load_config, load_suite
from pwcore.pipeline.runs import (
    Run,
    entry_of,
    extended_runs,
    paper_runs,
    spell,
    table_runs,
    swept_run,
)
from pwcore.paper.training import useful_threads


@contextmanager
def plain_errors():
    """Show a fault in the config or the files as its message, with no traceback."""
    try:
        yield
    except PwcoreError as error:
        raise WorkflowError(str(error)) from None


ROOT = Path(str(workflow.current_basedir)).parents[1]
STUDY = Path(str(globals().get("STUDY", ROOT)))  # set by the Snakefile that `pwcore init` writes
with plain_errors():
    CONFIG = load_config(ROOT, config, STUDY)
SESSION = session.of(workflow)

PUBLISHED = (ROOT / "workflow/resources/published.csv").read_text(encoding="utf-8")
QUOTED = (ROOT / "workflow/resources/quoted.csv").read_text(encoding="utf-8")
RUNS = paper_runs(CONFIG)
FIRST_SEED = CONFIG["seeds"][0]

DATA = "results/data/{system}/seed{seed}/noise{noise}/{part}.h5"
REFERENCE = "results/data/{system}/seed{seed}/reference.h5"
KNOWN_SWITCH = "results/geometry/{system}/known.h5"
FOUND_SWITCH = "results/geometry/{system}/seed{seed}/noise{noise}.h5"
MODEL = "results/runs/{system}/seed{seed}/noise{noise}/{variant}/model.h5"
ERRORS = "results/runs/{system}/seed{seed}/noise{noise}/{variant}/errors.json"
SCENE = "results/runs/{system}/seed{seed}/noise{noise}/{variant}/scenes/{scene}.h5"
COVERAGE = "results/studies/seed{seed}/coverage.h5"
NOISY_COVERAGE = "results/studies/seed{seed}/coverage/{kind}.h5"
TRUST = "results/studies/seed{seed}/trust/part{part}.h5"
SWEEP = "results/studies/seed{seed}/jump_to_noise/gamma{value}.h5"
LINES = "results/studies/seed{seed}/several_lines.h5"
FIELD_VALUES = "results/studies/seed{seed}/regression/data.h5"
REGRESSED = "results/studies/seed{seed}/regression/{model}/model.h5"
DIAGNOSTICS = "results/studies/seed{seed}/regression/{model}/diagnostics.h5"

ENVIRONMENT = str(ROOT / "workflow/envs/pwcore.yaml")
IN_CONDA = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
PINS = commands.pins_in(Path(ENVIRONMENT)) if IN_CONDA else None
RUN_SCRIPT = "{params.command} --threads={threads} {params.settings:q} > {log:q} 2>&1"
TRAINING_MB = 600 if CONFIG["backend"] == "compiled" else 1500
MOST_THREADS = 4  # what the cluster profiles allow


wildcard_constraints:
    system=r"\w+",
    seed=r"\d+",
    noise=r"[-+.e\d]+",
    variant=r"[-\w]+",


def job(name, choose):
    """The params of a rule that runs scripts/<name>.py with `choose(CONFIG, **wildcards)`.

    Snakemake does not watch params that are functions of the files. Stamps do that: validity.smk.
    """
    script = ROOT / f"workflow/scripts/{name}.py"
    python = "python" if IN_CONDA else sys.executable

    def describe(wildcards, input, output):
        with plain_errors():
            description = commands.describe(script, choose(CONFIG, **wildcards), PINS)
        check_stamp(description, input, output)
        return description

    return {
        "settings": describe,
        "command": lambda wildcards, input, output: commands.command(python, script, input, output),
    }


def log_for(output):
    return str(Path(output.replace("results/", "results/logs/", 1)).with_suffix(".log"))


def of_runs(pattern, runs, **names):
    return [pattern.format(**run.names, **names) for run in runs]


def of_study(pattern, **names):
    return expand(pattern, seed=FIRST_SEED, **names)


def captioned(name, category, caption=None):
    """How a file appears in `snakemake --report`."""
    text = str(ROOT / f"workflow/report/{caption or name}.rst")
    return {"caption": text, "category": category, "labels": {"name": name}}


def table_files(name, category, caption=None):
    csv, *others = (f"results/tables/{name}.{suffix}" for suffix in ("csv", "md", "tex"))
    return [report(csv, **captioned(name, category, caption)), *others]


def figure(plot, category, inputs, **options):
    """A function of pwcore.paper.plots, the files that it draws, and its options."""
    home, function = plot.split(".")
    chosen = {**options, "modules": [f"pwcore.paper.plots.{home}"], "function": function}
    return {"category": category, "inputs": inputs, "settings": lambda config: chosen}


def scenes(scene, runs):
    """Long rollouts of the discontinuous runs (system, noise, known switch, known frequency)."""
    chosen = [
        Run(system, noise, "disc", switch, system != "pp04", frequency, FIRST_SEED)
        for system, noise, switch, frequency in runs
    ]
    return {"scenes": of_runs(SCENE, chosen, scene=scene)}


def long_runs(scene, systems, noise, known_switch):
    """The scenes that the paper's text speaks of, as far as the config has their runs."""
    runs = [(system, noise, known, True) for system in systems for known in known_switch]
    present = of_runs(SCENE, RUNS, scene=scene)
    return [path for path in scenes(scene, runs)["scenes"] if path in present]


def has_disc(*systems):
    return all("disc" in CONFIG["systems"].get(system, {}) for system in systems)


def data_set(part):
    return DATA.replace("{part}", part)


def switch_of(wildcards):
    known = Run.from_names(**wildcards).known_switch
    return (KNOWN_SWITCH if known else FOUND_SWITCH).format(**wildcards)


def all_data_of(wildcards):
    """What the paper's run gets: the main set, and the true plane or else the warm-up set."""
    run = Run.from_names(**wildcards)
    parts = ["main"] if run.known_switch else ["main", "warmup"]
    files = {"data": [DATA.format(**wildcards, part=part) for part in parts]}
    # PySINDy cannot find a switch, so it is handed the plane that the paper's method recovered.
    return files | (
        {"switch": switch_of(wildcards)} if run.known_switch or run.method == "sindy" else {}
    )


def data_files(wildcards):
    """Where the config says, whatever prefix an importing workflow gives to our results."""
    return list(map(local, settings.data_files(CONFIG, wildcards.dataset)))


def training_minutes(wildcards, attempt):
    """Several times the longest measured run, and more after a failure."""
    minutes = 20 if wildcards.get("variant", "").startswith("node") else 3
    return attempt * minutes * (10 if CONFIG["backend"] == "torch" else 1)


def samples(system):
    main = entry_of(CONFIG, system)["main"]
    return main["trajectories"] * main["steps"]


def node_priority(wildcards):
    """Above every other job, and the more so the more samples there are to train on."""
    return 3 + samples(wildcards.system)


def is_long(system):
    return samples(system) >= 10**5


def node_threads(wildcards):
    """The long trainings that are due share the cores. Torch's bytes would vary with them."""
    if CONFIG["backend"] != "compiled" or not is_long(wildcards.system):
        return 1
    cores = MOST_THREADS
    if workflow.local_exec:
        long = [run for run in RUNS if run.method == "node" and is_long(run.system)]
        due = sum(SESSION.plan.is_due(RESULTS.parent / path) for path in of_runs(MODEL, long))
        here = min(workflow.resource_settings.cores or 1, session.usable_cores())
        cores = min(cores, here // max(due, 1))
    training = entry_of(CONFIG, wildcards.system)["node"]["training"]
    return useful_threads(training["batch_size"], cores)
