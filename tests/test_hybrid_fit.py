"""Each kind of switching is found from noisy data with no hints, and survives being stored."""

import json

import numpy as np
import pytest
from kinds import KINDS, T
from leaving import assert_leaves_whole
from numpy.testing import assert_allclose
from project import hybrid_suite

import pwcore
from pwcore.comparison.suite import attempt
from pwcore.fitting.modes.pieces import divide
from pwcore.fitting.reading.dataset import read_dataset
from pwcore.fitting.reading.sheet import Columns
from pwcore.uses.measurements.analysis import analyse
from pwcore.uses.measurements.report import report_page

# What is found, how many planes `switches` lists, and some true values.
EXPECTED = {
    "dahl": ("1 kink", 0, {("x1'", "u1"): -8, ("x1'", "x1 abs(s1)"): -4}),
    "table": ("1 switch", 0, {("x1_dot'", "x1"): -2}),
    "saturation": ("2 kinks", 0, {("x1_dot'", "u1"): 2, ("x1_dot'", "max(0, s2)"): -2}),
    "dead_zone": ("2 kinks", 0, {("s1", "1"): 0.3, ("s2", "1"): -0.3}),
    "dead_band": ("2 kinks", 2, {("s1", "1"): 0.4, ("x1_dot'", "max(0, -s1)"): 4}),
    "pulses": ("1 switch", 0, {("x1'", "x1"): -1, ("x1'", "1"): 1}),
    "stop": ("1 transition", 0, {("x1_dot after T0", "x1_dot"): -0.6}),
    "stiction": ("1 switch", 1, {("x1_dot'", "sign(s1)"): -0.5, ("breakaway of s1", "1"): 1.6}),
    "circle": ("1 switch", 0, {("s1", "1"): -1, ("x1'", "x1 sign(s1)"): -0.5}),
    "thermostat": ("2 modes, 2 transitions", 0, {}),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_each_kind_is_found_and_stored(name, rng, tmp_path):
    kind, (structure, planes, values) = KINDS[name], EXPECTED[name]
    model = pwcore.fit(**kind.data(rng))
    assert (model.structure, len(model.switches), model.quality) == (structure, planes, "exact")
    for (line, term), true in values.items():
        value, error = model.coefficients()[line][term]
        assert abs(value - true) < 4 * error < 0.1 * abs(true)
    assert kind.error(model, rng) < 0.01

    model.save(tmp_path / "model.h5")
    loaded, (x, u) = pwcore.load(tmp_path / "model.h5"), kind.record(rng)
    assert loaded.equations() == model.equations()
    assert_allclose(loaded.predict(x, T, u).x, model.predict(x, T, u).x)
    assert_leaves_whole(
        loaded, loaded.predict(x, T, u).x[0], T[:600], None if u is None else u[:600]
    )


@pytest.fixture(scope="module")
def thermostat():
    return pwcore.fit(**KINDS["thermostat"].data(np.random.default_rng(1)))


def test_a_thermostat_has_its_thresholds_and_its_starting_mode(thermostat):
    table = thermostat.coefficients()
    edges = sorted((table[name]["x1"].value, table[name]["1"].value) for name in ("T0", "T1"))
    assert_allclose(edges, [(-1, 20), (1, -25)], atol=0.01)
    slopes = sorted(table[f"x1' in mode {k}"]["x1"].value for k in (0, 1))
    assert slopes == pytest.approx([-0.5, 0.5], abs=0.02)
    rates = [thermostat.velocity(0, np.array([22.0]), memory=k)[0] for k in (0, 1)]
    assert sorted(rates) == pytest.approx([-11, 11.5], rel=0.002)
    for mode in (0, 1):
        run = thermostat.simulate([22], T[:200], memory=mode)
        assert thermostat.predict(run.x, run.t).initial_memory == mode
        assert set(run.memories) == {0, 1}
    with pytest.raises(pwcore.PwcoreError, match="memory must be a mode from 0 to 1"):
        thermostat.simulate([22], T, memory=2)


def test_a_count_of_switches_gives_planes_whatever_else_there_is(rng):
    assert len(pwcore.fit(**KINDS["dahl"].data(rng), switches=1).switches) == 1


def test_a_pulse_on_a_late_clock_is_printed_about_that_clock(rng):
    model = pwcore.fit(**KINDS["pulses"].data(rng) | {"t": T + 1.7e9})
    assert "cos(w (t - 1700000000) - (0.94" in model.equations()


def test_a_step_at_one_moment(rng):
    x = np.where(T < 20, 1 - np.exp(-T), 3 - 2 * np.exp(np.minimum(20 - T, 0)))
    table = pwcore.fit(x + rng.normal(0, 0.005, len(T)), T).coefficients()
    assert table["s1"]["1"].value / table["s1"]["t"].value == pytest.approx(-20, abs=0.02)


def test_a_sawtooth_has_its_levels_to_within_a_sample(rng):
    x = 1 - np.exp(-((T + 0.31) % 2.013))
    table = pwcore.fit(x + rng.normal(0, 0.003, len(T)), T).coefficients()
    for (value, error), true in (
        (table["T0"]["1"], np.exp(-2.013) - 1),
        (table["x1 after T0"]["1"], 0),
    ):
        assert abs(value - true) < 3 * error < 0.15


def test_a_relay_that_no_column_explains_is_poor(rng):
    on = np.repeat(np.arange(60) % 2, rng.integers(15, 60, 60))
    x = [0.0]
    for each in on:
        x.append(x[-1] + 0.02 * (2 * each - 1 - 0.2 * x[-1]))
    model = pwcore.fit(x + rng.normal(0, 0.003, len(x)), 0.02, holdout=0.2)
    assert (model.quality, "relay" in model.verdict) == ("poor", True)


@pytest.mark.parametrize("protocol", ["noisy", "published"])
@pytest.mark.slow
def test_guards_act_at_samples_only_where_the_data_say_so(protocol, rng):
    lines = []
    row = attempt(hybrid_suite()["jumper"], protocol, 0.01, rng, lines.append)
    assert (row["modes"], row["quality"]) == (2, "exact")
    assert row["mean_error"] < 0.001
    assert ("looked at only every 0.01" in lines[-1]) == (protocol == "published")


def test_the_report_draws_the_modes_and_the_summary_names_them(rng, tmp_path):
    (x,) = KINDS["thermostat"].data(rng)["x"]
    np.savetxt(tmp_path / "room.csv", np.c_[T, x], delimiter=",", header="t,heat", comments="")
    data = read_dataset([tmp_path / "room.csv"], Columns(None, (), (), None, None))
    model, summary = analyse(data, {"holdout": 0.2}, lambda line: None)
    assert (summary["modes"], summary["switches"]) == (2, [])
    assert summary["holdout_nrmse"] < 0.1 < 0.5 < summary["smooth_holdout_nrmse"]
    assert "when heat >= (2" in json.dumps(summary["equations"])
    assert 'alt="Modes and transitions"' in report_page(model, summary, data)


def test_the_division_is_the_best_of_all(rng):
    """Against plain dynamic programming, on a record too short for any piece to be thinned out."""
    t = np.cumsum(rng.uniform(0.5, 1.5, 60))
    y = (
        np.repeat([0.0, 9, -4, 5], 15)
        + np.repeat([0.0, 1, -1, 0], 15) * (t - 30)
        + rng.normal(size=60)
    )
    price, best = 2 + 2 * 16**0.5 + 16, [(0.0, [])]
    for stop in range(1, 61):
        left = [np.linalg.lstsq(np.vander(t[k:stop], 2), y[k:stop])[1].sum() for k in range(stop)]
        best.append(min((best[k][0] + left[k] + price, [*best[k][1], k]) for k in range(stop)))
    firsts = divide(t, np.array([[0, 60]]), y[:, None, None], np.array([1]))[0]
    assert firsts.tolist() == best[-1][1]
    assert len(firsts) > 2
