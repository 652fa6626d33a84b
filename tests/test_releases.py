"""What was written against a release, or stored by it, works with today's code."""

import json
import os
import re
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose
from project import METRICS, ROOT, Project
from releases import RELEASES, check_out
from test_cli import run_blocks

import pwcore
from pwcore.common import files, storage
from pwcore.pipeline.config import load_config

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    return check_out(request.param, tmp_path_factory.mktemp("release") / request.param)


def run_released(release, folder, program):
    environment = os.environ | {"PYTHONPATH": str(release / "src")}
    program = f"import pwcore\nassert pwcore.__file__.startswith({str(release)!r})\n{program}"
    subprocess.run([sys.executable, "-c", program], cwd=folder, env=environment, check=True)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


# Between them: sliding, an input, a velocity that is not measured, both kinds of wave, and a gate.
FIRST_KINDS = """
import json, numpy as np
t = np.arange(600) / 20
u = np.sin(0.9 * t)
def motion(field, **rules):
    return pwcore.simulate(field, [pwcore.Hyperplane([0, 1], 0)], [2.9, 0], t, rtol=1e-7, **rules).x
friction = motion(lambda t, x, s: [x[1], -x[0] + np.sin(0.9 * t) - 0.6 * s[0]])
pendulum = motion(lambda t, x, s: [x[1], -np.sin(x[0]) - 0.1 * x[1] + 0.2 * np.cos(1.7 * t)])
gate = motion(lambda t, x, s: [x[1], -x[0] - 0.3 * np.tanh(3 * x[1])])
cases = {
    "friction": (friction[:, :1], dict(inputs=u, second_order=True)),
    "pendulum": (pendulum, dict(second_order=True, forcing_frequency=1.7, switches=0)),
    "gate": (gate, dict(second_order=True)),
    "network": (friction, dict(inputs=u, method="disc")),
}
"""
# A relay, an impact, a kink, a hidden state and known physics: the formats 3 to 5.
LATER_KINDS = """
turns = [pwcore.Transition(0, 1, lambda t, x: 1 - x[0])]
turns += [pwcore.Transition(1, 0, lambda t, x: x[0] - 3)]
relay = motion(lambda t, x, s, on: [2.5 * on - x[0] / 2, -1], transitions=turns)
floor = pwcore.Transition(0, 0, lambda t, x: -x[0], lambda t, x: x * [1, -0.9])
ball = motion(lambda t, x, s: [x[1], -1], transitions=floor)
stop = motion(lambda t, x, s: [x[1], -x[0] - 3 * max(x[0] - 0.5, 0) - 0.1 * x[1]])
lag = motion(lambda t, x, s: [x[1] - x[0], np.sin(0.9 * t) - 0.3 * x[1]])
drag = motion(lambda t, x, s: [x[1], -x[0] - 0.2 * x[1] * abs(x[1])])
cases |= {
    "relay": (relay[:, :1], {}),
    "ball": (ball, dict(second_order=True)),
    "stop": (stop, dict(second_order=True)),
    "lag": (lag[:, :1], dict(inputs=u, hidden=1, switches=0)),
    "drag": (drag, dict(second_order=True, terms=["x2*abs(x2)"], fixed={"x2'": {"x1": -1}})),
}
"""
FIT = """
for name, (x, options) in cases.items():
    x = x + 1e-3 * np.random.default_rng(0).standard_normal(x.shape)
    model, inputs = pwcore.fit(x, t, holdout=0.2, **options), options.get("inputs")
    model.save(f"{name}.h5")
    run = model.simulate([1, 0.5][: len(model.names.states)], t, inputs)
    seen = dict(t=t, x=x, run=run.x, modes=run.modes, prediction=model.predict(x, t, inputs).x)
    np.savez(name, **seen, **({} if inputs is None else {"inputs": u}))
    terms = model.coefficients() if model.method == "ml" else {}
    np.save(f"{name}.npy", [number for row in terms.values() for number in row.values()])
    names = {row: list(terms[row]) for row in terms}
    facts = [names, model.warnings, model.holdout_nrmse, model.noise.tolist()]
    json.dump([*facts, getattr(model, "quality", None)], open(f"{name}.json", "w"))
"""


def test_its_models_load_and_run_alike(release, tmp_path):
    is_first = release.name == RELEASES[0]
    run_released(release, tmp_path, FIRST_KINDS + ("" if is_first else LATER_KINDS) + FIT)
    printed, versions = "", set()
    for path in sorted(tmp_path.glob("*.h5")):
        with h5py.File(path) as file:
            versions.add(file.attrs["format_version"])
        then = np.load(path.with_suffix(".npz"))
        t, inputs = then["t"], then.get("inputs")
        pwcore.load(path).save(tmp_path / "again")
        for model in (pwcore.load(path), pwcore.load(tmp_path / "again")):
            terms = model.coefficients() if model.method == "ml" else {}
            numbers = [number for row in terms.values() for number in row.values()]
            assert_allclose(numbers, np.load(path.with_suffix(".npy")), rtol=1e-6)
            names = {row: list(terms[row]) for row in terms}
            facts = [names, model.warnings, model.holdout_nrmse, model.noise.tolist()]
            assert [*facts, model.quality] == json.loads(path.with_suffix(".json").read_text())
        run = model.simulate(then["run"][0], t, inputs)
        assert_allclose(run.x, then["run"], atol=1e-6)
        assert (run.modes == then["modes"]).all()
        assert_allclose(model.predict(then["x"], t, inputs).x, then["prediction"], atol=1e-4)
        printed += model.equations()
    assert versions == ({1} if is_first else {2, 3, 4, 5})
    parts = ["sign(s1)", "u1", "x1_dot", "cos(w t", "sin(k1 x1", "tanh(g1)", "a network"]
    parts += [] if is_first else ["go to mode", ":=", "max(", "x2*abs(x2)"]
    assert [part for part in parts if part not in printed] == []


def test_its_configs_open(release):
    examples = [yaml.safe_load((release / "config/smoke.yaml").read_text())]
    for page in ("config/README.md", "docs/measurements.md"):
        examples += map(yaml.safe_load, blocks(release / page, "yaml"))
    for example in [{}, *examples]:
        now, then = load_config(ROOT, example, study=release), load_config(release, example)
        assert {section: now[section] for section in then} == then  # sections may be added


# What the Python on each page prints.
PAGES = {
    "181e00b": {"README.md": "sign(s1)", "docs/library.md": "sign(s1)"},
    "e06a768": {
        "README.md": "T0: when",
        "docs/library.md": "sign(s1)",
        "docs/hybrid.md": "v := -(0.8",
        "docs/hidden.md": "T0: when",
        "docs/physics.md": "x_dot*abs(x_dot)",
    },
}


def test_the_programs_in_its_manual_run(release, tmp_path):
    for page, shown in PAGES[release.name].items():
        assert shown in run_blocks(release / page, "python", tmp_path)
    shutil.copytree(release / "examples", tmp_path / "examples")
    assert "s1 = x_mm_dot" in run_blocks(release / "docs/tutorial.md", "sh", tmp_path)
    assert "It sticks at" in run_blocks(release / "docs/tutorial.md", "python", tmp_path)
    if (page := release / "docs/tutorial-relay.md").exists():
        run_blocks(page, "sh", tmp_path)
        assert "The two runs agree: True" in run_blocks(page, "python", tmp_path)


def test_the_system_and_the_module_import_in_its_manual_run(release, tmp_path):
    (module,), (entry,) = (blocks(release / "docs/systems.md", kind) for kind in ("python", "yaml"))
    importer = Project(tmp_path)
    shutil.copytree(ROOT / "src", tmp_path / "src")
    (tmp_path / "src/pwcore/systems/relay.py").write_text(module)
    pwcore_init = [sys.executable, "-c", "from pwcore.cli import main; main()", "init", "my-study"]
    subprocess.run(pwcore_init, cwd=tmp_path, check=True)
    (tmp_path / "src/pwcore/template").symlink_to(ROOT)
    (tmp_path / "Snakefile").write_text(*blocks(release / "docs/workflow.md", "python"))
    (tmp_path / "config").mkdir()
    (tmp_path / "config/smoke.yaml").write_text("{}")
    relay = yaml.safe_load(entry)["systems"]["relay"]
    relay |= {"main": {"trajectories": 100}, "evaluation": {"trajectories": 4}}
    relay["disc"] |= {"training": {"batch_size": 16}}
    target = "paper/results/runs/relay/seed7/noise0/disc-known_switch-second_order/errors.json"
    importer.run(target, pwcore={"systems": {"relay": relay}})
    assert files.read_json(tmp_path / target)["vf_rmse"] < 0.1


# As few jobs as will run each of the workflow's scripts.
ONE = {"known_switch": [False], "training": {"epochs": 2}}
SMALL = {
    "systems": {
        "friction1": {
            "noise": [0.01],
            "disc": ONE | {"second_order": [True], "unknown_frequency": None},
            "node": None,
        },
        "friction2": None,
        "pp04": {"noise": [0.01], "disc": ONE, "node": None, "warmup": {"trajectories": 300}},
    },
    "regression": {"training": {"epochs": 2}},
    "jump_to_noise": {"gamma": [50], "repeats": 1},
    "figures": {"pp04_noise": [0.01], "recovery_noise": [0.01]},
    "datasets": {"rig": {"files": ["rig.csv"], "methods": ["ml"]}},
}


def test_a_study_that_it_made_runs_and_its_results_open(release, tmp_path, config):
    run_released(release, tmp_path, "from pwcore.cli import app; app(['init', 'study'])")
    study, t = Project(tmp_path / "study"), np.arange(200) / 20
    pd.DataFrame({"t": t, "x": np.exp(-t / 3)}).to_csv(study.folder / "rig.csv", index=False)
    extended = {"systems": dict.fromkeys(config["extended"]["systems"]), "coverage": {"repeats": 1}}
    small = SMALL | {"extended": extended | {"high_noise": {"noise": 0.01}}}

    before = Project(study.folder)
    before.environment["PYTHONPATH"] = str(release / "src")
    before.run(METRICS, "datasets", **small)
    stored = list(study.folder.glob("results/**/*.h5"))
    assert len(stored) > 10
    assert all(map(storage.load, stored))
    assert all(map(files.read_json, study.folder.glob("results/**/*.json")))
    assert all(map(files.read_json, study.folder.glob("results/**/.*.stamp")))
    rig = pwcore.load(study.folder / "results/datasets/rig/ml/model.h5")
    assert rig.coefficients()["x'"]["x"].value == pytest.approx(-1 / 3)

    output = study.run("all", "extended", "datasets", "--printshellcmds", **small)
    ran = set(re.findall(r"workflow/scripts/(\w+\.py)", output))
    assert ran >= {path.name for path in study.folder.glob("workflow/scripts/*.py")}
    assert len(study.rows()) == 2
    assert study.planned("all", "extended", "datasets", **small) == set()
