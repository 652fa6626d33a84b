"""The target `extended`, on a part of the smoke config."""

from dataclasses import replace

import pandas as pd
import pytest
from project import FEW

from pwcore import systems
from pwcore.comparison.sindy import tuned_sindy
from pwcore.paper.tables.metrics import KEYS
from pwcore.pipeline import settings
from pwcore.pipeline.merging import merge
from pwcore.pipeline.runs import extended_runs, paper_runs


def test_ml_gets_every_discontinuous_row(config):
    rows = {replace(run, method="ml") for run in paper_runs(config) if run.method == "disc"}
    assert len(rows) == 34
    assert rows < set(extended_runs(config, with_sindy=False))


def test_pysindy_finds_the_pendulums_sine(config, rng):
    entry = config["extended"]["systems"]["pendulum"]
    job = settings.identification(
        config, system="pendulum", seed="0", noise="0", variant="sindy-second_order"
    )
    system = systems.build(entry)
    data = system.sample(entry["box"], entry["warmup"] | {"trajectories": 40}, rng)
    model = tuned_sindy([data], system.switches, job["grid"] | {"windows": [7]}, **job["options"])
    assert model.coefficients()["x2'"]["sin(k1 x1)"].value == pytest.approx(-1, abs=0.02)


@pytest.mark.slow
def test_the_extended_target(smoke, tmp_path, config):
    project = smoke.copy(tmp_path / "copy", editable=False)
    further = {name: None for name in config["extended"]["systems"] if name != "shear"}
    chosen = merge(FEW, {"friction1": {"disc": {"second_order": [True]}}})
    project.run("extended", systems=chosen, extended={"systems": further})
    assert project.tables().items() >= smoke.tables().items()

    rows = pd.read_csv(project.folder / "results/tables/extended_metrics.csv")
    assert list(rows) == list(pd.read_csv(project.folder / "results/tables/metrics.csv"))
    assert not rows.duplicated(KEYS).any()
    errors = rows.query("system == 'friction1' and not known_switch").set_index("method")[
        "rollout_rmse"
    ]
    assert errors["ml"] < 5e-4
    assert errors["ml"] < errors["sindy"] < 0.003
    targets = pd.read_csv(project.folder / "results/tables/extended_targets.csv", index_col="case")
    assert targets.loc["x' = sign y", "measured"].startswith("1 found")
    assert targets.loc["Noisy rows, learned switch", "met"].all()
    assert {"95% intervals, process noise", "2 random systems"} <= set(targets.index)
    assert pd.read_csv(project.folder / "results/tables/verdicts.csv")["fits"].sum() == 2
    assert (project.folder / "results/figures/error_against_noise.pdf").stat().st_size > 5000
    assert errors["disc"] == pytest.approx(
        pd.read_csv(project.folder / "results/tables/extended.csv")["disc"][0]
    )


@pytest.mark.slow
def test_the_hybrid_target(smoke, tmp_path):
    project = smoke.copy(tmp_path / "copy", editable=False)
    project.run("hybrid", hybrid={"systems": ["simple_heating_system"]})
    rows = pd.read_csv(project.folder / "results/tables/hybrid_metrics.csv")
    assert ",".join(rows).startswith("system,protocol,seed,mean_error,max_error,modes,quality")
    assert rows["protocol"].tolist() == ["noisy", "published"]
    assert (rows["modes"] == 2).all()
    assert (rows["mean_error"] < 1e-3).all()
    assert "noisy, 1 of 1" in (project.folder / "results/tables/hybrid.md").read_text()
    assert (project.folder / "results/figures/hybrid_errors.pdf").stat().st_size > 5000
