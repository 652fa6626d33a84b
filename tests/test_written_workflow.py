"""Equations in a study's config."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from project import ROOT, Project

import pwcore

ENTRY = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/paper/systems.md").read_text(), re.S)[1]
RELAY = yaml.safe_load(ENTRY)["systems"]["relay"]


@pytest.mark.slow
def test_a_written_system_runs_alone_through_the_papers_pipeline(smoke, tmp_path):
    project = smoke.copy(tmp_path / "copy", editable=False)
    relay = RELAY | {"noise": [0], "disc": {"second_order": [True]}, "node": None}
    jobs = project.planned(systems={"relay": relay})
    assert jobs and all(re.search("relay|tables/", job) for job in jobs)
    project.run(systems={"relay": relay})
    rows = pd.read_csv(project.folder / "results/tables/dynamics_relay.csv")
    assert len(rows) == 2
    assert rows["vf_rmse"].max() < 0.2
    assert project.planned(systems={"relay": relay}) == set()
    edited = relay | {"equations": relay["equations"].replace("0.5", "0.7")}
    again = project.planned(systems={"relay": edited})
    assert again <= jobs
    assert any(job.endswith("/model") for job in again)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"equations": "q' = p\np' = -q - sing(p)"}, "systems.relay.equations: .*sign"),
        ({"box": [[0, 1]]}, "systems.relay.box"),
        ({"equations": "input u\nq' = p\np' = u - sign(p)"}, "takes no `input`"),
        ({"parameters": {"gian": 1}}, "unknown parameter 'gian'"),
    ],
)
def test_a_mistake_in_a_written_system_is_named(tmp_path, change, words):
    project = Project.fresh(tmp_path / "project")
    output = project.run("--dry-run", succeeds=False, systems={"relay": RELAY | change})
    assert re.search(words, output, re.S)
    assert "Traceback" not in output


@pytest.mark.slow
def test_a_data_set_is_fitted_again_when_its_equations_change(tmp_path):
    project, t = Project.fresh(tmp_path / "project"), np.arange(500) / 50
    x = np.exp(-0.4 * t) + 0.002 * np.random.default_rng(0).standard_normal(len(t))
    pd.DataFrame({"t": t, "x": x}).to_csv(project.folder / "decay.csv", index=False)
    (project.folder / "decay.txt").write_text("param k = 1\nx' = -k * x")
    datasets = {"decay": {"files": ["decay.csv"], "equations": "decay.txt"}}
    project.run("datasets", datasets=datasets)
    model = pwcore.load(project.folder / "results/datasets/decay/ml/model.h5")
    assert model.parameters["k"].value == pytest.approx(0.4, rel=0.01)
    assert project.planned("datasets", datasets=datasets) == set()
    project.edit("decay.txt", "k = 1", "k = 2")
    assert "datasets/decay/ml/model" in project.planned("datasets", datasets=datasets)
