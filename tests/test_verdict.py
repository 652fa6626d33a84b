"""A fit is right, or says that it is not; and its equations mean what they print."""

import re

import numpy as np
import pytest
from faulty import CASES, motion
from numpy.testing import assert_allclose

import pwcore
from pwcore.comparison import rig
from pwcore.comparison.coverage import rig_covered
from pwcore.comparison.trust import trial


def test_noise_is_poor(rng):
    model = pwcore.fit(rng.normal(size=(500, 2)), 0.1)
    assert (model.quality, "look like noise" in model.verdict) == ("poor", True)


def test_a_poor_fit_names_the_option_to_try(rng):
    t = np.arange(1000) / 25
    x, v = np.exp(-t / 30) * [np.cos(2 * t), -2 * np.sin(2 * t)] + rng.normal(0, 0.003, (2, 1000))
    assert "second_order" in pwcore.fit(x, t).verdict
    assert "column_stack" in pwcore.fit([x, v], t).verdict
    assert pwcore.fit(np.c_[x, v], t).quality == "exact"

    def forced(t, x):
        return [x[1], -9 * x[0] - 0.2 * x[1] + 4 * np.cos(1.3 * t)]

    x = pwcore.simulate(forced, None, [1, 0], t).x + rng.normal(0, 0.003, (1000, 2))
    assert "forcing_frequency" in pwcore.fit(x, t).verdict


def test_a_held_out_part_at_rest_is_said_to_test_little(rng):
    t = np.arange(600) / 50
    model = pwcore.fit(3 * np.exp(-t) + rng.normal(0, 0.003, 600), t, holdout=0.2)
    assert (model.quality, "barely moves" in model.verdict) == ("exact", True)


def test_chaos_is_judged_by_its_horizon(rng):
    def lorenz(t, x):
        return [10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]]

    t = np.arange(4000) / 100
    x = pwcore.simulate(lorenz, None, [-8, 7, 27], t, rtol=1e-8).x
    model = pwcore.fit(x + rng.normal(0, 0.05, x.shape), t, holdout=0.2)
    # An error of 0.5% grows at 0.9 /s, and is the size of the motion after 6 s.
    assert 1 < model.horizon < 7 and model.holdout_nrmse < 0.15
    assert (model.quality, "chaotic" in model.verdict) == ("exact", True)
    assert model.coefficients()["x2'"]["x1"].value == pytest.approx(28, rel=0.002)


@pytest.mark.slow
def test_a_sample_of_the_random_systems():
    trials = [trial(index, np.random.default_rng(index)) for index in range(14)]
    assert max(each["error"] for each in trials if each["quality"] == "exact") < 0.1
    assert sum(each["right"] for each in trials if each["inside"]) >= 6
    qualities = {each["kind"]: each["quality"] for each in trials}
    assert (qualities["relay"], qualities["reset"]) == ("exact", "approximate")


@pytest.mark.parametrize("noise", ["process", "filtered"])
@pytest.mark.slow
def test_intervals_allow_for_noise_that_is_not_white(noise, rng):
    hits = [list(rig_covered(noise, rng)[0].values()) for _ in range(8)]
    assert np.mean(hits) >= 0.85


def as_printed(model, **columns):
    """The derivatives, from the text alone."""
    values = {"sin": np.sin, "cos": np.cos, "tanh": np.tanh, "sign": np.sign, **columns}
    lines = dict(line.split(" = ") for line in model.equations().splitlines())
    for name in sorted(lines, key=lambda name: "'" in name):
        text = re.sub(r" ± [^)]+", "", lines[name]).replace("^", "**")
        values[name] = eval(re.sub(r"(?<=[\w)]) (?=[\w(])", "*", text), values)
    return np.stack(np.broadcast_arrays(*(values[f"{s}'"] for s in model.names.states)), axis=-1)


@pytest.mark.parametrize("offset", [0, 30, -1e6])
def test_the_equations_as_printed_are_the_model(offset, rng):
    def field(t, x, side):
        return [x[1], x[0] - x[0] ** 3 - 0.2 * x[1] + 0.8 * np.cos(1.2 * t) - 0.2 * side[0]]

    t = np.arange(1500) / 25
    x = pwcore.simulate(field, [pwcore.Hyperplane([0.3, 1], 0.2)], [2, 0], t, rtol=1e-8).x
    x, t = x + np.array([offset, 0]) + rng.normal(0, 0.01, x.shape), t + 1700 * offset**2 / 1e6
    model = pwcore.fit(x, t, forcing_frequency="auto")
    own = model.velocity(t, x)
    clear = np.abs(model.switches[0](x)) > 0.002
    printed = as_printed(model, x1=x[:, 0], x2=x[:, 1], t=t)
    assert_allclose(printed[clear], own[clear], atol=0.003)
    assert bool(re.search(r"\(x1 [-+] [\d.]+\)\^3", model.equations())) == bool(offset)


def test_a_forcing_has_an_amplitude_whatever_the_clock(rng):
    case = CASES["epoch_seconds"](rng)
    late, early = (pwcore.fit(case.x, t, **case.options) for t in (case.t, case.t - 1.7e9))
    amplitude, phase = late.forcing["x_dot'"]
    assert abs(amplitude.value - 1) < 3 * amplitude.error < 0.01
    assert abs(phase.value) < 3 * phase.error < 0.02
    assert amplitude.error == pytest.approx(early.forcing["x_dot'"].amplitude.error, rel=0.05)
    assert "cos(w (t - 1700000000)" in late.equations()


def test_no_sinusoid_has_a_frequency_near_zero(rng):
    t = np.arange(500) / 50
    x = np.exp(-t) + 0.02 * t**2 + rng.normal(0, 0.002, 500)
    frequency = pwcore.fit(x, t, forcing_frequency="auto").forcing_frequency
    assert frequency is None or frequency.value * 10 > 1
    run = motion()
    smooth = pwcore.fit(run.x, run.t, inputs=run.u, switches=0, **rig.OPTIONS)
    assert max(abs(term.value) for term in smooth.coefficients()["x_dot'"].values()) < 20
