"""Records with a sensor's fault. Each function gives the arguments, and what must come of them."""

import re
from functools import cache
from typing import NamedTuple

import numpy as np

import pwcore
from pwcore.comparison import rig
from pwcore.comparison.rig import NOISE, TRUTH, drive

motion = cache(rig.motion)
PENDULUM = {"sin(k1 x)": -9, "x_dot": -0.05, "sign(s1)": -0.2}
CASES = {}


class Case(NamedTuple):
    x: object
    t: object
    options: dict
    said: str = ""  # a pattern in the warnings
    truth: dict = TRUTH
    row: str = "x_dot'"
    tolerance: float = 0.03


def case(function):
    CASES[function.__name__] = function
    return function


def of_rig(run, rng, said="", change=lambda x: x, u=None, **more):
    x = change(run.x + rng.normal(0, NOISE, len(run.t)))
    return Case(x, run.t, rig.OPTIONS | {"inputs": run.u if u is None else u}, said, **more)


def put(values, places, new):
    values = values.copy()
    values[places] = new
    return values


def mistakes(model, case):
    """Empty if the model has the true terms and no others, and the warnings say what they must."""
    terms = {name: value for name, (value, _) in model.coefficients()[case.row].items()}
    wrong = [
        f"{name}: {terms.get(name)}"
        for name, truth in case.truth.items()
        if abs(terms.get(name, 0) - truth) > case.tolerance * max(abs(truth), 0.5)
    ]
    # A constant, and a sine's cosine, come with the true terms.
    for name in terms.keys() - case.truth.keys() - {"cos(w t)", "sin(w t)"}:
        if abs(terms[name]) > (0.1 if name == "1" or name.startswith(("cos", "sin")) else 0):
            wrong.append(f"false term {name}")
    if not re.search(case.said, " ".join(model.warnings)):
        wrong.append(f"no word of {case.said}")
    return wrong + ["poor"] * (model.quality == "poor")


@case
def coarse_counts(rng):
    run = motion(20, 400)
    x = np.round(50 * run.x + rng.random()) / 50
    return Case(x, run.t, rig.OPTIONS | {"inputs": run.u}, "rounded to steps of 0.02")


@case
def coarse_noisy_counts(rng):
    return of_rig(motion(20, 400), rng, "rounded", lambda x: np.round(50 * x) / 50)


@case
def sentinel(rng):
    at = rng.integers(1600)
    return of_rig(motion(40), rng, f"sample {at} ", lambda x: put(x, at, -9999))


@case
def spikes(rng):
    at = rng.choice(2000, 20, replace=False)
    off = rng.choice([-1, 1], 20)
    return of_rig(motion(40), rng, "20 spikes in 'x'", lambda x: put(x, at, x[at] + off))


@case
def dropout_to_zero(rng):
    at = 200 + rng.integers(900) + np.arange(40)
    return of_rig(motion(), rng, "40 samples of 'x'.*dropout", lambda x: put(x, at, 0))


@case
def frozen_sensor(rng):
    at = 200 + rng.integers(900) + np.arange(40)
    return of_rig(motion(), rng, "(39|40) samples of 'x'.*dropout", lambda x: put(x, at, x[at[0]]))


@case
def slow_sensor(rng):
    return of_rig(motion(30, 100), rng, "slow sensor", lambda x: np.repeat(x[::5], 5))


@case
def input_spikes(rng):
    run, at = motion(), rng.choice(1500, 15, replace=False)
    u = put(put(run.u, at, run.u[at] + rng.choice([-8, 8], 15)), 700, -9999)
    return of_rig(run, rng, "spikes in 'u'", u=u)


@case
def input_dropout(rng):
    run = motion()
    return of_rig(run, rng, "of 'u'.*dropout", u=put(run.u, slice(400, 460), 0))


@case
def slow_input_sensor(rng):
    return of_rig(motion(), rng, "'u' comes from a slow", u=np.repeat(motion().u[::5], 5))


def tapped(t):
    return drive(t) + 30 * (np.floor(t * 50 + 1e-9) % 250 == 170)


def paused(t):
    return drive(t) * ((t < 14) | (t >= 18))


@case
def real_pulses(rng):
    run = motion(acting=tapped)
    return of_rig(run, rng, "^(?!.*spikes)", u=tapped(run.t))


@case
def real_pause(rng):
    run = motion(acting=paused)
    return of_rig(run, rng, "^(?!.*dropout)", u=paused(run.t))


def lag(rng, hold):
    u, x = np.repeat(rng.normal(size=500 // hold), hold), np.zeros(500)
    for k in range(499):
        x[k + 1] = np.exp(-0.2) * x[k] + 1.5 * (1 - np.exp(-0.2)) * u[k]
    options = {"inputs": u, "state_names": ["x"], "input_names": ["u"]}
    return Case(x + rng.normal(0, 0.01, 500), 0.1, options, "'u' is held", {"x": -2, "u": 3}, "x'")


@case
def held_input(rng):
    return lag(rng, 5)


@case
def input_held_for_one_sample(rng):
    return lag(rng, 1)


def late(t):
    return drive(t - 0.06)


def very_late(t):
    return drive(t - 0.71)


@case
def delay(rng):
    return of_rig(motion(acting=late), rng, r"delay of \(0\.0(6|59)")


@case
def long_delay(rng):
    return of_rig(motion(acting=very_late), rng, r"delay of \(0\.7")


@case
def drift(rng):
    return of_rig(motion(), rng, "'x' drifts", lambda x: x + np.linspace(0, 0.1, len(x)))


@case
def process_noise(rng):
    run = rig.with_process_noise(rng)
    return Case(run.x, run.t, rig.OPTIONS | {"inputs": run.u}, tolerance=0.2)


@case
def filtered_noise(rng):
    run = rig.with_filtered_noise(rng)
    return Case(run.x, run.t, rig.OPTIONS | {"inputs": run.u}, tolerance=0.1)


@case
def joined_runs(rng):
    starts = [(2, 0), (-1, 1), (0.5, -2), (-2, 0)]
    runs = [motion(10, start=start, since=10 * k) for k, start in enumerate(starts)]
    return of_rig(
        rig.Run(*np.concatenate(runs, axis=1)), rng, r"3 jumps.*500 .*(99[89]|100[012]) .*1500 "
    )


@cache
def turning():
    def field(t, x, side):
        return [x[1], -9 * np.sin(x[0]) - 0.05 * x[1] - 0.2 * side[0]]

    t = np.linspace(0, 20, 700)
    return t, pwcore.simulate(field, [pwcore.Hyperplane([0, 1])], [0, 9], t, rtol=1e-8).x[:, 0]


@case
def seven_turns(rng):
    t, x = turning()
    options = {"second_order": True, "state_names": ["x"]}
    return Case(x + rng.normal(0, NOISE, 700), t, options, truth=PENDULUM)


@case
def wrapped(rng):
    whole = seven_turns(rng)
    return whole._replace(x=np.angle(np.exp(1j * whole.x)), said="wraps of the angle 'x'")


@case
def opposite_velocity(rng):
    run = motion()
    x = np.c_[run.x, -run.v] + rng.normal(0, NOISE, (1500, 2))
    options = rig.OPTIONS | {"inputs": run.u, "state_names": ["x", "w"]}
    truth = {"x": 4, "w": -0.3, "u": -2, "sign(s1)": -0.8}
    return Case(x, run.t, options, "opposite sign", truth, "w'")


def sine(t):
    return 0.5 * np.cos(1.1 * t)


@case
def epoch_seconds(rng):
    run = motion(acting=sine)
    options = {"second_order": True, "state_names": ["x"], "forcing_frequency": "auto"}
    x = run.x + rng.normal(0, NOISE, 1500)
    return Case(x, 1.7e9 + run.t, options, truth={"x": -4, "x_dot": -0.3, "sign(s1)": -0.8})
