"""States that no column holds are found, shown in a fixed form, estimated, and stored."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hidden_kinds import RIGS
from hypothesis import given
from hypothesis import strategies as st
from kinds import KINDS
from numpy.testing import assert_allclose
from project import hybrid_suite
from scipy.signal import lsim

import pwcore
from pwcore import PwcoreError
from pwcore.common.records.checking import as_records
from pwcore.common.streams import stream
from pwcore.comparison.suite import attempt
from pwcore.fitting.choose.further_terms import further_parameters
from pwcore.fitting.hidden.lags import lagged
from pwcore.fitting.prepare.posing import prepare
from pwcore.fitting.prepare.records import join
from pwcore.fitting.search.context import Context
from pwcore.model.field.terms import Lag, driver, state
from pwcore.model.signals.rails import Rails
from pwcore.model.signals.sensors import Sensors
from pwcore.model.text.hidden import readable

# The options, the states and the structure that are found, and some true values.
EXPECTED = {
    "resonator": ({"hidden": "auto"}, "x1 x1_dot", "0 switches", {("x1_dot'", "x1"): -2}),
    "drive_train": ({"hidden": "auto"}, "x1 x1_dot h1", "0 switches", {("h1'", "x1_dot"): -4.8}),
    "motor": ({"hidden": 2}, "x1 x1_dot h1", "1 switch", {("x1_dot'", "sign(s1)"): -0.4}),
    "masses": (
        {"hidden": 2, "second_order": True},
        "x1 x1_dot h1 h2",
        "1 switch",
        {("x1_dot'", "u1"): 2, ("h2'", "x1"): -2},
    ),
    "ice_ages": (
        {"hidden": 1, "forcing_frequency": 0.1532},
        "x1 x2 h1",
        "1 switch",
        {("h1'", "x1"): 1 / 12, ("h1'", "h1"): -1 / 12},
    ),
    "slow_thermostat": ({"hidden": 1}, "x1 h1", "2 modes, 2 transitions", {("h1'", "x1"): 1.25}),
    "cascade": ({"hidden": 1}, "x1 h1", "1 kink", {("x1'", "x1"): -0.6}),
    "clipped": ({"hidden": 1}, "x1 x1_dot", "0 switches", {("x1_dot'", "u1"): 2}),
    "rectified": ({"hidden": 2}, "x1 x1_dot h1", "0 switches", {("h1'", "x1"): -4}),
}


@cache
def fitted(name):
    return pwcore.fit(**RIGS[name].data(np.random.default_rng(0)), **EXPECTED[name][0])


def cases(*names):
    slow = {"masses": pytest.mark.slow, "ice_ages": pytest.mark.slow}
    return [pytest.param(name, marks=slow.get(name, ())) for name in names]


@pytest.mark.parametrize("name", cases(*EXPECTED))
def test_each_rig_is_found_and_stored(name, tmp_path):
    model, rig, (_, states, structure, values) = fitted(name), RIGS[name], EXPECTED[name]
    assert (" ".join(model.names.states), model.structure) == (states, structure)
    assert model.quality == "exact"
    for (line, term), true in values.items():
        value, error = model.coefficients()[line][term]
        assert abs(value - true) < 4 * error < 0.05 * abs(true)
    assert rig.error(model, np.random.default_rng(1)) < (0.03 if name == "ice_ages" else 0.02)

    model.save(tmp_path / "model.h5")
    loaded, (y, u) = pwcore.load(tmp_path / "model.h5"), rig.record(np.random.default_rng(2))
    assert (loaded.equations(), loaded.hidden) == (model.equations(), model.hidden)
    assert_allclose(loaded.predict(y, rig.t, u).x, model.predict(y, rig.t, u).x)


@pytest.mark.slow
@pytest.mark.parametrize("frequency", [0.1532, "auto"])
def test_a_relay_with_slanted_guards_does_not_stand_in_for_a_lag(frequency):
    rig, rng = RIGS["ice_ages"], stream(7, "hidden", "ice_ages", 0)
    model = pwcore.fit(**rig.data(rng), hidden="auto", forcing_frequency=frequency)
    assert (model.hidden, model.modes) == (1, 1) and rig.error(model, rng) < 0.02


def test_a_lag_is_offered_no_term_in_another_state(rng):
    data = RIGS["cascade"].data(rng)
    records = join(as_records(data["x"], data["t"], data["inputs"]))
    plain = prepare(records, False, Sensors.asked_for(1, 0, "linear", "all"))
    lag = Lag(driver(0), 20.0)
    problem = plain.with_lag(lag, lagged(plain, lag))
    keys = further_parameters(Context(problem, 0).affine, problem, 100)
    assert {v for row, term in keys if row == 1 for v in term} == {state(1), driver(0)}
    assert any(state(0) in term for row, term in keys if row == 0)


@pytest.mark.slow
def test_the_antarctic_ice_comes_back_in_its_own_units():
    (plane,) = fitted("ice_ages").switches
    true = np.array([0.3, 0, -0.7, 0.27]) / np.hypot(0.3, 0.7)
    assert_allclose(np.append(plane.normal, plane.offset) * np.sign(plane.offset), true, atol=0.003)


@pytest.mark.parametrize("name", cases("masses", "ice_ages", "cascade"))
def test_the_coefficients_are_those_of_the_field(name, rng):
    model = fitted(name)
    x, u = rng.uniform(0.1, 0.9, len(model.names.states)), rng.random(len(model.names.inputs))
    s = float(model.switches[0](x))
    values = dict(zip([*model.names.states, *model.names.inputs], [*x, *u], strict=True))
    values |= {"1": 1, "cos(w t)": 1, "sin(w t)": 0, "sign(s1)": np.sign(s), "abs(s1)": abs(s)}
    values |= {"max(0, s1)": max(0, s), "max(0, -s1)": max(0, -s)}
    table = [model.coefficients()[f"{state}'"] for state in model.names.states]
    rates = [sum(c.value * values[term] for term, c in row.items()) for row in table]
    assert_allclose(rates, model.velocity(0, x, u), atol=1e-9)


def test_the_form_and_the_opening_are_told():
    model, (y, u) = (
        fitted("slow_thermostat"),
        RIGS["slow_thermostat"].record(np.random.default_rng(3)),
    )
    told, t = " ".join(model.warnings), RIGS["slow_thermostat"].t
    assert "up to a change of variables" in told and "h1 follows x1 with a lag" in told
    assert t[model.opening] > 2 * 0.8  # the sensor's lag
    assert f"first {model.opening} samples" in told
    blind = np.where(np.arange(len(y))[:, None] < model.opening, y, np.nan)
    assert_allclose(model.predict(blind, t, u).x, model.predict(y, t, u).x)
    notes = model.predict(y[:20], t[:20], u[:20]).notes
    assert notes[0] == f"Only 20 samples have a value, where the start needs {model.opening}."


def test_a_lag_that_has_come_to_grow_is_still_printed_as_it_runs():
    model = fitted("slow_thermostat")
    (rate,) = (key for key in model.polynomial.free if key == (1, (state(1),)))
    field = replace(model.polynomial, free={**model.polynomial.free, rate: 0.5})
    grown = replace(model, polynomial=field, units=readable(field, model.units)[0])
    terms, x = grown.coefficients()["h1'"], np.array([20.0, 19.0])
    values = {"x1": x[0], "h1": x[1], "1": 1}
    printed = sum(c.value * values[term] for term, c in terms.items())
    assert printed == pytest.approx(grown.velocity(0, x, [0], 0)[1])


def test_a_poor_fit_with_a_given_number_is_told_to_try_fewer(rng):
    t = np.arange(300) / 10
    model = pwcore.fit(rng.standard_normal(300).cumsum(), t, hidden=2, switches=0, holdout=0.3)
    assert model.quality == "poor" and "try fewer" in model.verdict


def test_predict_gives_the_reading_and_simulate_the_state():
    model, (y, u) = fitted("clipped"), RIGS["clipped"].record(np.random.default_rng(3))
    t = RIGS["clipped"].t
    assert "saturates at -1.5 and 0.99" in " ".join(model.warnings)
    assert model.predict(y, t, u).x[:, 0].max() == pytest.approx(1, abs=0.01)
    true = lsim(([2], [1, 0.5, 2]), u, t)[1]
    assert_allclose(model.simulate([0, 0], t, u).x[:, 0], true, atol=0.02)


@given(st.floats(-5, 5), st.floats(-5, 5), st.floats(-2, 2), st.floats(0.1, 3), st.booleans())
def test_the_nearest_value_gives_the_same_reading(x, other, low, width, folds):
    ends = [-np.inf, np.inf, low] if folds else [low, low + width, -np.inf]
    rails = Rails(*np.array(ends)[:, None])
    y = rails.reading(np.array([other]))
    nearest = rails.nearest(y, np.array([x]))
    assert_allclose(rails.reading(nearest), y, atol=1e-12)
    assert abs(nearest[0] - x) <= abs(other - x) + 1e-12


@pytest.mark.parametrize("name", ["dahl", "thermostat", "friction"])
def test_a_fully_measured_system_gets_none(name, rng):
    model = pwcore.fit(**KINDS[name].data(rng), hidden="auto")
    assert (model.hidden, model.quality, model.sensors.rails) == (0, "exact", [])


def test_a_column_that_an_input_moves_directly_is_no_position(rng):
    t = np.arange(2000) / 40
    volts = np.sin(0.7 * t) + 0.6 * np.sin(1.9 * t + 1) + 0.4 * np.sin(3.3 * t)
    current = lsim(([1, 0], [1, 0.3, 2]), volts, t)[1]  # of a resonant circuit
    model = pwcore.fit(current + rng.normal(0, 0.005, len(t)), t, inputs=volts, hidden=1)
    assert (model.names.states, model.quality) == (("x1", "h1"), "exact")
    assert model.coefficients()["x1'"]["u1"].value == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("fault", ["delay", "drift"])
def test_a_sensors_fault_is_not_taken_for_a_state(fault, rng):
    data = RIGS["resonator"].data(rng)
    (x,), (u,), t = data["x"], data["inputs"], data["t"]
    x, u, t = (x[:-4], u[4:], t[4:]) if fault == "delay" else (x + 0.003 * t[:, None], u, t)
    model = pwcore.fit(x, t, inputs=u, second_order=True, hidden="auto")
    assert (model.hidden, fault in " ".join(model.warnings)) == (0, True)


@pytest.mark.parametrize(("name", "second_order"), [("drive_train", False), ("motor", True)])
def test_by_default_none_is_added_but_the_verdict_points_to_one(name, second_order, rng):
    data = RIGS[name].data(rng)
    model = pwcore.fit(**data, second_order=second_order, input_delay=0)
    assert len(model.names.states) == 1 + second_order
    assert "points to a missing state: try --hidden auto" in model.verdict


def test_a_field_outside_the_family_does_not_point_to_a_state(rng):
    model = pwcore.fit(**KINDS["friction"].data(rng), switches=0)
    assert model.quality != "exact" and "missing state" not in model.verdict


@pytest.mark.slow
def test_a_benchmark_system_with_modes_gets_its_velocity(rng):
    row = attempt(hybrid_suite()["two_state_ha"], "noisy", 0.01, rng, lambda line: None)
    assert (row["states"], row["modes"]) == (2, 2)
    assert row["mean_error"] < 0.002


@pytest.mark.slow
def test_sliding_switches_do_not_stand_in_for_a_converters_modes():
    rng = stream(7, "hybrid", "buck_converter", "published")
    row = attempt(hybrid_suite()["buck_converter"], "published", 0, rng, lambda line: None)
    assert (row["modes"], row["states"]) == (3, 2) and row["mean_error"] < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("seed", [7, 8])
def test_parts_that_cancel_each_other_give_way_to_one_oblique_switch(seed):
    rng = stream(seed, "hybrid", "oci", "noisy")
    row = attempt(hybrid_suite()["oci"], "noisy", 0.01, rng, lambda line: None)
    assert (row["modes"], row["quality"]) == (2, "exact")


def test_clean_data_get_no_state_for_the_error_of_interpolating_an_input():
    t = 0.06 * np.arange(1500)
    gains = 1 / (1 + 1j * np.array([0.4, 1.1, 2.3]))
    waves = np.exp(1j * np.outer(t, [0.4, 1.1, 2.3]))
    model = pwcore.fit((waves @ gains).imag, t, inputs=waves.sum(axis=1).imag, hidden="auto")
    assert model.hidden == 0 and "missing state" not in model.verdict


@pytest.mark.parametrize("damping", [0, 2])
@pytest.mark.slow
def test_modes_do_not_stand_in_for_the_velocity_of_a_free_oscillator(damping, rng):
    t = np.arange(1500) / 25
    x = pwcore.simulate(
        lambda t, x: [x[1], damping * (1 - x[0] ** 2) * x[1] - x[0]], None, [2, 0], t
    ).x
    model = pwcore.fit(x[:, 0] + rng.normal(0, 0.014, len(t)), t, hidden="auto")
    assert (model.names.states, model.structure) == (("x1", "x1_dot"), "0 switches")


def test_an_opening_goes_on_while_the_sensor_is_saturated():
    model, t = fitted("clipped"), RIGS["clipped"].t[:600]
    u = 3 * np.cos(0.2 * t)
    y = lsim(([2], [1, 0.5, 2]), u, t, X0=[0, 1.5])[1].clip(-1.5, 1)
    assert (y[: model.opening] == 1).all()
    assert np.abs(model.predict(y, t, u).x[:, 0] - y).max() < 0.03


def test_hidden_states_do_not_take_a_columns_name(rng):
    data = RIGS["drive_train"].data(rng)
    model = pwcore.fit(**data, hidden=2, state_names=["h1"], input_names=["h1_dot"])
    assert len({*model.names.states, *model.names.inputs}) == 4


@pytest.mark.parametrize("value", [-1, 12, 1.5, "two", True, None])
def test_a_bad_number_is_refused(value):
    with pytest.raises(PwcoreError, match="hidden must be 'auto', or 0 to 11"):
        pwcore.fit(np.sin(np.arange(50)), 1, hidden=value)


def test_the_papers_method_refuses_them():
    with pytest.raises(PwcoreError, match="'disc' cannot fit hidden states"):
        pwcore.fit(np.sin(np.arange(50)), 1, hidden=1, method="disc")
