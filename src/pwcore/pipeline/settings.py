"""The part of the config that each kind of job uses. A job reruns when its part changes.

Each function takes the config and the names in the job's path. `identity` names the job's random
stream, and `modules` lists library code that the job loads by name rather than by `import`.
"""

import os
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pwcore import systems
from pwcore.common.errors import PwcoreError
from pwcore.common.types import Settings
from pwcore.paper.training import BACKENDS
from pwcore.pipeline.runs import Run, entry_of
from pwcore.pipeline.stamps import digest

JobSettings = dict[str, Any]


def system_of(entry: Settings) -> JobSettings:
    system = {"kind": entry["kind"], "parameters": entry.get("parameters", {})}
    system |= {"equations": entry["equations"]} if "equations" in entry else {}
    return {"system": system, "modules": [systems.module_of(entry["kind"])]}


def _fit_method(name: str) -> str:
    """Spelt out, so that planning a run need not import the fit."""
    return f"pwcore.fitting.methods.{name}"


def _random(seed: int | str, *identity: str) -> JobSettings:
    return {"seed": int(seed), "identity": identity}


def _training(config: Settings, training: Settings) -> JobSettings:
    backend = {"backend": config["backend"], "device": config["device"]}
    return {"training": {**training, **backend}, "modules": [BACKENDS[config["backend"]]]}


def trajectories(config: Settings, system: str, seed: str, noise: str, part: str) -> JobSettings:
    entry = entry_of(config, system)
    sampling = {"box": entry["box"], "sampling": entry[part], "noise": float(noise)}
    return system_of(entry) | _random(seed, part, system, noise) | sampling


def reference(config: Settings, system: str, seed: str) -> JobSettings:
    entry = entry_of(config, system)
    sampling = {"step": entry["main"]["step"], **entry["evaluation"]}
    own = {"box": entry["box"], "sampling": sampling}
    return system_of(entry) | _random(seed, "reference", system) | own


def known_switch(config: Settings, system: str) -> JobSettings:
    return system_of(entry_of(config, system))


def geometry(config: Settings, system: str, seed: str, noise: str) -> JobSettings:
    recovery = entry_of(config, system)["geometry"]
    return _random(seed, "geometry", system, noise) | {"geometry": recovery}


def sweep(config: Settings, seed: str, value: str) -> JobSettings:
    """The identity leaves out the swept value, which pairs the draws across the sweep."""
    study, entry = config["jump_to_noise"], config["systems"]["pp04"]
    swept = {**entry, "parameters": {**entry["parameters"], "gamma": float(value)}}
    own = {"box": entry["box"], "sampling": entry["warmup"], "geometry": entry["geometry"]}
    own |= {"noise": study["noise"], "repeats": study["repeats"]}
    return system_of(swept) | _random(seed, "jump_to_noise") | own


def several_lines(config: Settings, seed: str) -> JobSettings:
    return _random(seed, "several_lines") | {"study": config["several_lines"]}


def training(config: Settings, **names: str) -> JobSettings:
    """A system's runs are compared with each other, so they share their random draws."""
    run = Run.from_names(**names)
    entry = entry_of(config, run.system)
    method = entry[run.method]
    network = {**method["network"], "kind": run.method, "second_order": run.second_order}
    if run.known_frequency:
        network["frequency"] = entry.get("parameters", {}).get("omega")
    else:
        network["fourier"] = method["unknown_frequency"]
    return (
        _random(run.seed, "training", run.system)
        | _training(config, method["training"])
        | {"network": network, "validation": entry["validation"]}
    )


def evaluation(config: Settings, **names: str) -> JobSettings:
    run = Run.from_names(**names)
    return {"run": asdict(run), "solver": config["solver"] if run.method == "disc" else {}}


def scene(config: Settings, system: str, scene: str, **names: str) -> JobSettings:
    entry = entry_of(config, system)
    own = {"scene": config["scenes"][scene], "box": entry["box"], "solver": config["solver"]}
    return system_of(entry) | _random(names["seed"], "scene", scene) | own


def regression_data(config: Settings, seed: str) -> JobSettings:
    study = config["regression"]
    own = {key: study[key] for key in ("box", "noise", "training_points", "validation_points")}
    return system_of(study) | _random(seed, "regression data") | own


def regression(config: Settings, seed: str, model: str) -> JobSettings:
    study = config["regression"]
    network = {**study["networks"][model], "kind": model}
    own = {"network": network, "validation_points": study["validation_points"]}
    return _random(seed, "regression") | _training(config, study["training"]) | own


def regression_diagnostics(config: Settings, seed: str, model: str) -> JobSettings:
    study = config["regression"]
    own = {key: study[key] for key in ("box", "test_points", "orbits", "jumps")}
    return system_of(study) | _random(seed, "regression test") | own


def table(config: Settings, name: str, runs: list[Run]) -> JobSettings:
    labels = {run.system: entry_of(config, run.system).get("label", run.system) for run in runs}
    return {"function": "dynamics" if name.startswith("dynamics_") else name, "labels": labels}


def claims(config: Settings) -> JobSettings:
    return {"criteria": config["criteria"] | {"select_until": config["figures"]["select_until"]}}


def identification(config: Settings, **names: str) -> JobSettings:
    """For `ml` and for PySINDy, which see the data and what the run says is known."""
    run = Run.from_names(**names)
    omega = entry_of(config, run.system).get("parameters", {}).get("omega")
    options = {
        "second_order": run.second_order,
        "forcing_frequency": omega if run.known_frequency else "auto",
    }
    own: JobSettings = {"modules": [_fit_method("ml")]}
    if run.method == "sindy":
        own = {"grid": dict(config["extended"]["sindy"])}
        options["angles"] = own["grid"].pop("angles", {}).get(run.system, [])
    return (
        _random(run.seed, "fit", run.system, names["noise"], run.variant)
        | {"options": options}
        | own
    )


def scoring(config: Settings, **names: str) -> JobSettings:
    return {"run": asdict(Run.from_names(**names)), "modules": [_fit_method("ml")]}


def bifurcations(config: Settings, run: Run) -> JobSettings:
    parameters = config["systems"][run.system]["parameters"]
    return {"parameters": parameters, "noise": run.noise, "modules": [_fit_method("ml")]}


def coverage(config: Settings, seed: str) -> JobSettings:
    entry = config["systems"]["friction1"]
    settings = system_of(entry) | _random(seed, "coverage") | config["extended"]["coverage"]
    return settings | {"box": entry["box"], "modules": [*settings["modules"], _fit_method("ml")]}


def noisy_coverage(config: Settings, seed: str, kind: str) -> JobSettings:
    own = {"noise": kind, "repeats": config["extended"]["coverage"]["repeats"]}
    return _random(seed, "coverage", kind) | own | {"modules": [_fit_method("ml")]}


def trust_parts(config: Settings) -> list[range]:
    """The random systems, in parts of a minute or so."""
    count = config["extended"].get("random_systems", 0)
    return [range(first, min(first + 25, count)) for first in range(0, count, 25)]


def trust(config: Settings, seed: str, part: str) -> JobSettings:
    own = {"systems": list(trust_parts(config)[int(part)]), "modules": [_fit_method("ml")]}
    return _random(seed, "trust") | own


def extended_tables(config: Settings, runs: list[Run]) -> JobSettings:
    entries = {run.system: entry_of(config, run.system) for run in runs}
    switches = {name: len(systems.build(entry).switches) for name, entry in entries.items()}
    own = {"switches": switches, "high_noise": config["extended"]["high_noise"]["noise"]}
    return own | {"labels": table(config, "extended", runs)["labels"]}


def hybrid_runs(config: Settings, suite: Settings) -> list[Settings]:
    """Clean traces are the same under any seed, so only noisy ones get the further seeds."""
    further = {"noisy": config["hybrid"].get("further_seeds", []), "published": []}
    return [
        {"protocol": protocol, "system": system, "seed": seed}
        for protocol in config["hybrid"]["protocols"]
        for system in suite
        for seed in dict.fromkeys([*config["seeds"], *further[protocol]])
    ]


def hybrid_run(
    config: Settings, suite: Settings, system: str, seed: str, protocol: str
) -> JobSettings:
    noise = config["hybrid"]["noise"] if protocol == "noisy" else 0.0
    own = {"entry": suite[system], "noise": noise}
    own["run"] = {"system": system, "protocol": protocol, "seed": int(seed)}
    return _random(seed, "hybrid", system, protocol) | own | {"modules": [_fit_method("ml")]}


def scoreboard_experiments(config: Settings) -> list[str]:
    """That of each draw."""
    others = config["scoreboard"].get("other_experiments", {})
    counts = {"sinusoids": config["scoreboard"]["draws"], **others}
    return [name for name, count in counts.items() for _ in range(count)]


def scoreboard_batches(config: Settings) -> list[range]:
    count = len(scoreboard_experiments(config))
    return [range(first, min(first + 10, count)) for first in range(0, count, 10)]


def scoreboard(config: Settings, seed: str, parts: str, batch: str) -> JobSettings:
    draws = list(scoreboard_batches(config)[int(batch)])
    own = {"parts": int(parts), "draws": draws, "modules": [_fit_method("ml")]}
    experiments = scoreboard_experiments(config)
    own["experiments"] = [experiments[index] for index in draws]
    own["repeated"] = [index for index in draws if index < config["scoreboard"]["repeated"]]
    return _random(seed, "scoreboard", parts) | own


def data_files(config: Settings, dataset: str) -> list[str]:
    """As inputs of its jobs; none if Snakemake would take a part of a name for a placeholder."""
    names = config["datasets"][dataset]["files"]
    return [] if re.search(r"{|<\w+>", "".join(names)) else list(map(os.path.normpath, names))


def dataset(config: Settings, dataset: str, method: str) -> JobSettings:
    """For a job whose data files are not its inputs. They count by their content."""
    names = config["datasets"][dataset]["files"]
    for name in names:
        if not Path(name).is_file():
            raise PwcoreError(f"datasets.{dataset}.files: there is no file {Path(name).absolute()}")
    return _fit(config, dataset, method) | {"digests": [digest(Path(name)) for name in names]}


def fit(config: Settings, **names: str) -> JobSettings:
    return (_fit if data_files(config, names["dataset"]) else dataset)(config, **names)


def _fit(config: Settings, dataset: str, method: str) -> JobSettings:
    entry = config["datasets"][dataset]
    columns: JobSettings = {"time": None, "states": [], "inputs": [], "trajectory": None}
    columns["dt"] = None
    options: JobSettings = {"second_order": False, "forcing_frequency": None, "switches": "auto"}
    options["holdout"] = 0.2
    options |= {"input_delay": "auto", "input_shape": "auto", "skip_repairs": []}
    columns, options = (
        {k: entry.get(k, v) for k, v in part.items()} for part in (columns, options)
    )
    options |= {"direct_inputs": entry["direct_inputs"]} if "direct_inputs" in entry else {}
    # The paper's method has none of these, and says so.
    further = "hidden", "terms", "fixed", "exclude", "equations"
    options |= {key: entry[key] for key in further if entry.get(key)}
    return {
        "files": entry["files"],
        "columns": columns,
        "options": options | {"method": method, "seed": config["seeds"][0]},
        "modules": [_fit_method(method)],
    }
