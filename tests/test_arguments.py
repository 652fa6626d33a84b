"""What Python users hand to `fit`, `predict`, `simulate` and `load`."""

import math
import os
import pickle
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from leaving import exported
from numpy.testing import assert_allclose

import pwcore
from pwcore import Hyperplane, PwcoreError, SimulationError, simulate
from pwcore.common.errors import FitFailure
from pwcore.fitting.reading.sheet import FileError, MissingColumnError

T = np.arange(100) / 20
FRAME = pd.DataFrame({"slow": np.exp(-0.7 * T), "fast": 3 * np.exp(-2 * T)})
DATES = pd.date_range("2024-03-01", periods=len(T), freq="50ms")
REST = [Hyperplane([0, 1], 0)]


def rate(model):
    name = model.names.states[0]
    return model.coefficients()[f"{name}'"][name].value


@pytest.mark.parametrize(
    "t",
    [
        DATES,
        DATES.to_numpy("datetime64[ms]"),
        DATES.tz_localize("Asia/Tokyo"),
        pd.Series(DATES),
        list(DATES.to_pydatetime()),
        DATES - DATES[0],
        timedelta(milliseconds=50),
        np.timedelta64(50, "ms"),
        T[:, None],
    ],
    ids=lambda t: type(t).__name__,
)
def test_times_count_in_seconds(t):
    assert rate(pwcore.fit(FRAME["slow"], t, switches=0)) == pytest.approx(-0.7)


def test_months_are_read_by_their_first_days():
    months = np.arange("2020-01", "2024-01", dtype="datetime64[M]")
    seconds = (months.astype("datetime64[s]") - months[0]).astype(float)
    assert rate(pwcore.fit(np.exp(-2e-8 * seconds), months, switches=0)) == pytest.approx(-2e-8)


def test_a_model_counts_dates_from_those_that_it_was_fitted_on(tmp_path):
    x = np.sin(2 * T) + np.exp(-T)
    pwcore.fit(x, DATES, forcing_frequency=2, switches=0).save(tmp_path / "model.h5")
    model = pwcore.load(tmp_path / "model.h5")
    assert_allclose(model.predict(x[33:], DATES[33:]).x[:, 0], x[33:], atol=1e-5)
    assert_allclose(model.simulate(x[33], DATES[33:]).x[:, 0], x[33:], atol=1e-5)
    elsewhere = DATES[33:].tz_localize("UTC").tz_convert("Asia/Tokyo")
    assert_allclose(exported(model)(x[33], elsewhere).x[:, 0], x[33:], atol=1e-5)


@pytest.mark.parametrize("kind", ["masked", "nullable"])
def test_what_is_marked_missing_is_left_out(kind):
    holes = np.arange(len(T)) % 7 == 3
    x = np.ma.array(np.where(holes, 99, FRAME["slow"]), mask=holes)
    x = x if kind == "masked" else FRAME["slow"].astype("Float64").mask(holes)
    assert rate(pwcore.fit(x, T, switches=0)) == pytest.approx(-0.7)


@pytest.mark.parametrize("names", [None, FRAME.columns])
def test_frames_are_matched_by_name(names):
    swapped = FRAME[["fast", "slow"]]
    other = swapped * [-1, 2]
    model = pwcore.fit([FRAME, other], T, state_names=names, switches=0)
    assert rate(model) == pytest.approx(-0.7)
    assert_allclose(model.predict(swapped.assign(more=1), T).x, FRAME, atol=1e-5)
    with pytest.raises(PwcoreError, match="The columns are fast, other; give slow, fast"):
        model.predict(swapped.rename(columns={"slow": "other"}), T)


def test_inputs_may_be_functions_of_time():
    x = simulate(lambda t, x: -2 * x + 3 * np.sin(t), None, [1], T).x
    model = pwcore.fit(x, T, inputs=np.sin, switches=0)
    assert rate(model) == pytest.approx(-2, rel=1e-3)
    assert_allclose(model.simulate([1], T, np.sin).x, x, atol=1e-4)
    assert_allclose(model.predict(x, T, lambda t: [np.sin(t)]).x, x, atol=1e-4)


@pytest.mark.parametrize(
    "error",
    [
        PwcoreError("a"),
        FitFailure("b"),
        SimulationError("c", 2.5, "d"),
        FileError("e.csv", "f"),
        MissingColumnError(Path("g.csv"), "h", ["i"]),
    ],
    ids=type,
)
def test_every_error_pickles(error):
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), vars(copy)) == (type(error), str(error), vars(error))


@pytest.mark.parametrize("k", [1e-100, 1e-12, 1, 1e12])
def test_a_solution_does_not_depend_on_its_scale(k):
    t = np.linspace(0, 15, 31)
    run = simulate(lambda t, x, side: [x[1], -x[0] - 0.5 * k * side[0]], REST, [3.2 * k, 0], t)
    assert_allclose(run.x[-1] / k, [-0.2, 0], atol=1e-8)
    assert_allclose([event.t for event in run.events], np.pi * np.arange(1, 4), atol=1e-7)


def friction(t, x, side):
    return [x[1], -x[0] - 0.5 * side[0]]


def test_a_field_may_reuse_its_array_and_each_state_have_its_own_tolerance():
    out, t = np.empty(2), np.linspace(0, 15, 31)

    def reusing(t, x, side):
        out[:] = friction(t, x, side)
        return out

    assert_allclose(
        simulate(reusing, REST, [3.2, 0], t, atol=[1e-9, 1e-12]).x[-1], [-0.2, 0], atol=1e-7
    )


@pytest.mark.parametrize("span", [16, 17])
def test_an_ordinary_clock_loosens_no_tolerance(span):
    t = np.linspace(0, span, 200)
    forced = simulate(lambda t, x: [x[1], -x[0] + np.sin(np.pi * t)], None, [0, 0], t).x[:, 0]
    assert_allclose(forced, (np.pi * np.sin(t) - np.sin(np.pi * t)) / (np.pi**2 - 1), atol=1e-8)
    stepped = simulate(lambda t, x: np.sign(t - 5), None, [0], t).x[:, 0]
    assert_allclose(stepped, np.abs(t - 5) - 5, atol=1e-7)


def test_a_field_need_only_be_defined_along_its_solution():
    run = simulate(lambda t, x: [1, math.sqrt(x[0] - t + 0.25)], None, [0, 0], [0, 5])
    assert_allclose(run.x[1], [5, 2.5])


def test_a_late_clock_costs_no_more_steps():
    def run(start):
        calls = []

        def field(t, x, side):
            calls.append(t)
            return [x[1], -x[0] + np.cos(1.3 * (t - start)) - 0.5 * side[0]]

        return simulate(field, REST, [2, 0], start + np.arange(401) / 16).x, len(calls)

    (early, few), (late, many) = run(0.0), run(1.7e9)
    assert many < 1.5 * few
    assert_allclose(late, early, atol=2e-5)


@pytest.mark.parametrize(
    ("field", "switches", "options", "message"),
    [
        (friction, [lambda x: x[1] > 0], {}, r"x\[1\], and not x\[1\] > 0"),
        (friction, [lambda t, x, side: x[1]], {}, "from a state to one number"),
        (friction, 3, {}, "must be a list"),
        (lambda t, x, side: 1j * x, None, {}, "complex"),
        (lambda t, x: -x, REST, {}, r"field\(t, x, side\)"),
        (lambda t, x, side: [x[1], -x[0] - 0.5 * np.sign(x[1])], REST, {}, "sign from `side`"),
        (friction, REST, {"atol": [1e-9] * 3}, "one for each state"),
    ],
)
def test_a_mistake_in_a_call_to_simulate_is_named(field, switches, options, message):
    with pytest.raises(PwcoreError, match=message):
        simulate(field, switches, [3.2, 0], np.linspace(0, 15, 31), **options)


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_model_loads_while_h5py_has_it_open(tmp_path, mode):
    pwcore.fit(FRAME["slow"], T, switches=0).save(tmp_path / "model.h5")
    with h5py.File(tmp_path / "model.h5", mode):
        assert rate(pwcore.load(tmp_path / "model.h5")) == pytest.approx(-0.7)


def test_the_kernels_run_as_plain_python():
    tests = "tests/test_sensitivities.py tests/test_training.py"
    chosen = "a_dip or blow_up or (match_torch and 37 and hidden3)"
    command = [sys.executable, "-m", "pytest", "-q", *tests.split(), "-k", chosen]
    plain = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(
        command, cwd=Path(__file__).parents[1], env=plain, capture_output=True, text=True
    )
    assert "3 passed" in done.stdout, done.stdout
