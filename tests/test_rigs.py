"""Other people's measurements, which are not part of pwcore."""

import json
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pwcore
from pwcore.cli import app

pytestmark = pytest.mark.slow


def fitted(folder, *arguments):
    command = ["fit", *map(str, arguments), "-o", str(folder / "out")]
    done = CliRunner().invoke(app, command, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads((folder / "out/summary.json").read_text())


@pytest.fixture
def measured():
    if "PWCORE_DATA" not in os.environ:
        pytest.skip("PWCORE_DATA is not set; docs/methods/rigs.md says where to get the data")
    return Path(os.environ["PWCORE_DATA"]).absolute()


@pytest.mark.parametrize("load", ["250g", "450g"])
def test_the_frame(measured, tmp_path, load):
    path = measured / f"frame_{load}.csv"
    options = "--time t_s --states x_mm --inputs base_mm --second-order --holdout 0.4"
    summary = fitted(tmp_path, path, *options.split())
    assert summary["switches"] == [{"normal": [0, 1], "offset": 0}]
    assert summary["holdout_nrmse"] < 0.07
    assert summary["smooth_holdout_nrmse"] < 1  # the comparison must not blow up
    (warning,) = (text for text in summary["warnings"] if "poorly determined" in text)
    named = re.search("coefficients of (.*) cannot", warning)[1]
    printed = " ".join(summary["equations"])
    assert all(term in printed for term in re.split(r", (?![^(]*\))", named))
    t, x, base = np.loadtxt(path, delimiter=",", skiprows=1).T
    run = pwcore.load(tmp_path / "out/model.h5").predict(x, t, base)
    assert 0.35 < (run.modes[:, 0] == 0).mean() < 0.6


def test_emps(measured):
    t, q, force, _ = np.loadtxt(measured / "emps.csv", delimiter=",", skiprows=1).T
    model = pwcore.fit(q, t, inputs=force, second_order=True, holdout=0.2)
    (plane,) = model.switches
    assert abs(plane([q.mean(), 0])) < 0.002 and plane.normal[1] > 0.9999

    def acceleration(side, force):
        return model.field(0.0, [q.mean(), 0], [side], [force])[1]

    mass = 1 / (acceleration(1, 1) - acceleration(1, 0))
    assert mass == pytest.approx(95.1089, rel=0.05)
    assert mass * (acceleration(-1, 0) - acceleration(1, 0)) / 2 == pytest.approx(20.3935, rel=0.15)
    assert np.sqrt(np.mean((model.predict(q, t, force).x[:, 0] - q) ** 2)) < 0.1 * q.std()


def test_the_pendulum(measured):
    table = pd.read_csv(measured / "pendulum.csv")
    x, t = ([run[name] for _, run in table.groupby("run")] for name in ("th", "t"))
    model = pwcore.fit(x, t, second_order=True, holdout=0.2)
    assert [(*plane.normal, plane.offset) for plane in model.switches] == [(0, 1, 0)]
    assert model.coefficients()["x1_dot'"]["sin(k1 x1)"].value == pytest.approx(64, rel=0.01)
    assert model.holdout_nrmse < 0.03


@pytest.mark.parametrize(
    ("name", "options", "quality", "error"),
    [
        ("mrdamper", {}, "approximate", 0.17),
        ("valve", {}, "approximate or poor", 0.1),
    ],
)
def test_rigs_outside_the_family_are_not_called_exact(measured, name, options, quality, error):
    table = np.loadtxt(measured / f"{name}.csv", delimiter=",", skiprows=1)
    model = pwcore.fit(table[:, 1], table[:, 0], inputs=table[:, 2:], holdout=0.2, **options)
    assert model.quality in quality
    assert model.holdout_nrmse < error


def test_the_upper_tank_is_found(measured, tmp_path):
    summary = fitted(tmp_path, measured / "tanks.csv", "--inputs", "u", "--hidden", "1")
    assert (summary["states"], summary["hidden"]) == (["y", "h1"], 1)
    assert "saturates at 10" in " ".join(summary["warnings"])
    t, y, u = np.loadtxt(measured / "tanks.csv", delimiter=",", skiprows=1).T
    times, levels, pump = np.loadtxt(measured / "tanks_test.csv", delimiter=",", skiprows=1).T

    def models():
        yield pwcore.load(tmp_path / "out/model.h5")
        for nudge in range(1, 7):
            yield pwcore.fit(y * (1 + 1e-13 * nudge), t, inputs=u, hidden=1, holdout=0.2)

    def error(model):
        try:
            return np.sqrt(np.mean((model.predict(levels, times, pump).x[:, 0] - levels) ** 2))
        except pwcore.SimulationError:
            return np.inf

    # Two overflows leave several models that fit alike, and rounding picks one.
    assert any(error(model) < 0.4 for model in models())


def test_a_filmed_ball_has_an_impact(measured):
    t, height = np.loadtxt(measured / "ball.csv", delimiter=",", skiprows=1).T
    model = pwcore.fit(height, t, second_order=True)
    assert model.structure == "1 transition"
    assert model.velocity(0, np.array([400, 0]))[1] == pytest.approx(-11600, rel=0.05)
    assert model.coefficients()["x1_dot after T0"]["x1_dot"].value == pytest.approx(-0.67, abs=0.05)
    assert np.std(model.predict(height, t).x[:, 0] - height) < 0.15 * height.std()


def runs_of(path, state, drive):
    runs = [run for _, run in pd.read_csv(path).groupby("run", sort=False)]
    return ([run[name].to_numpy() for run in runs] for name in (state, "t", drive))


def test_the_flywheel_has_friction_and_a_delay(measured):
    w, t, volts = runs_of(measured / "flywheel.csv", "w", "volts")
    model = pwcore.fit(w, t, inputs=volts, holdout=0.2)
    assert [part.kind for part in model.parts] == ["friction"]
    assert model.sensors.timings[0].delay == pytest.approx(0.1, abs=0.015)
    assert model.coefficients()["x1'"]["x1"].value == pytest.approx(-23.6, rel=0.3)
    assert model.holdout_nrmse < 0.02
    for k in (1, 2):
        misses = model.predict(w[k], t[k], volts[k]).x[:, 0] - w[k]
        assert np.sqrt(np.mean(misses**2)) < 0.06 * np.concatenate(w).std()


def test_the_freezer_is_a_relay(measured):
    t, temperature = np.loadtxt(measured / "freezer.csv", delimiter=",", skiprows=1).T
    model = pwcore.fit(temperature, t, holdout=0.2)
    assert (model.modes, model.quality) == (2, "approximate")
    assert "forecasts hold for a time" in model.verdict
    turns = [event.t for event in model.simulate([-19.5], t).events if event.transition == 0]
    assert np.diff(turns).mean() == pytest.approx(28.7, rel=0.04)


def test_the_battery_keeps_its_currents(measured):
    table = pd.read_csv(measured / "battery.csv")
    model = pwcore.fit(table, "t", inputs=["I", "Ah"], hidden="auto", holdout=0.2)
    assert model.holdout_nrmse < 0.1
    assert not [text for text in model.warnings if "Interpolated" in text]


def test_the_servo_has_friction(measured):
    q, t, goal = runs_of(measured / "servo.csv", "q", "goal")
    model = pwcore.fit(q, t, inputs=goal, second_order=True, holdout=0.2)
    assert "friction" in [part.kind for part in model.parts]
    assert model.holdout_nrmse < min(0.4, model.linear_holdout_nrmse)


EXAMPLES = Path(__file__).parents[1] / "examples"


def test_the_tanks_as_written(measured):
    known, test = (
        pd.read_csv(measured / f"{n}.csv", index_col="t") for n in ("tanks", "tanks_test")
    )
    model = pwcore.fit(known, equations=EXAMPLES / "tanks.txt")
    assert np.sqrt(np.mean((model.predict(test).x[:, 0] - test["y"]) ** 2)) < 0.3


def test_emps_as_published(measured):
    model = pwcore.fit(
        pd.read_csv(measured / "emps.csv", index_col=0), equations=EXAMPLES / "emps.txt"
    )
    for name, published in {"M": 95.1, "Fv": 203.5, "Fc": 20.4}.items():
        assert model.parameters[name].value == pytest.approx(published, rel=0.15)
