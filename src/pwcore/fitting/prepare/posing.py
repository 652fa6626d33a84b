"""From mended records to a problem: the scales, the noise, smooth states and velocities."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.common.types import Array
from pwcore.fitting.prepare import smoothing
from pwcore.fitting.prepare.problem import NOISE_FLOOR, Problem
from pwcore.fitting.prepare.records import Records
from pwcore.model.signals.rails import Rails
from pwcore.model.signals.sensors import Sensors
from pwcore.model.signals.timing import Timing, acting, lead_in
from pwcore.model.signals.units import Scale, Units

_RESTING = 0.03  # of the samples


def prepare(records: Records, second_order: bool, sensors: Sensors) -> Problem:
    records = replace(records, y=records.y - sensors.direct_part(records.u, records.y.shape[1]))
    time = Scale(np.array((records.t.min() + records.t.max()) / 2), np.array(records.usual_step))
    states, inputs = Scale.of(records.y), Scale.of(records.u)
    is_constant = np.ptp(records.u, axis=0) == 0  # as written equations may have an input
    inputs.spread[is_constant] = 1
    t = time.inward(records.t)
    y = states.inward(records.y)
    owner = records.owner

    levels, memories, counts = np.transpose(
        [smoothing.noise_of(t, owner, series) for series in y.T]
    )
    noise = np.maximum(levels, NOISE_FLOOR)
    guess = smoothing.smooth(t, owner, y, noise * np.sqrt(2 * memories - 1))

    loudness = np.transpose(
        [smoothing.loudness_of(t, owner, *pair) for pair in zip(y.T, guess.T, strict=True)]
    )
    loudness[:, (levels <= NOISE_FLOOR) | (counts > 0)] = 1
    if (loudness != 1).any():  # its level was then put too low, and the smoother has followed it
        noise = noise * loudness.mean(axis=0) ** 0.5
        guess = smoothing.smooth(t, owner, y, noise * np.sqrt(2 * memories - 1))
    loudness = loudness / loudness.mean(axis=0)

    pairs = _measured_velocities(replace(records, t=t, y=y), guess, noise) if second_order else {}
    velocity_of = {position: velocity for position, (velocity, _) in pairs.items()}
    gains = {
        q: gain * states.spread[q] / (states.spread[p] * time.spread)
        for q, (p, gain) in pairs.items()
    }
    odd_gains = {position: float(gain) for position, gain in gains.items() if abs(gain - 1) > 0.25}
    is_driven_lag = records.u.size and not second_order
    stopping = _stopping(y - states.inward(0 * noise), noise) if is_driven_lag else ()
    if second_order or stopping:
        centre = states.centre.copy()
        centre[[*velocity_of.values(), *stopping]] = 0
        shift = (states.centre - centre) / states.spread
        y, guess = y + shift, guess + shift
        states = replace(states, centre=centre)

    logged = inputs.inward(records.u)
    timings = tuple(Timing(shape, delay / float(time.spread)) for shape, delay in sensors.timings)
    problem = Problem(
        records=Records(t, y, acting(t, logged, timings, records.bounds), owner, records.run),
        units=Units(time, states, inputs),
        guess=guess,
        modes=np.zeros(len(t), dtype=int),
        events=np.empty(0, dtype=int),
        noise=noise,
        loudness=loudness.mean(axis=1),
        memory=int(memories.max()),
        counts=counts * states.spread[: len(noise)],
        velocity_of=velocity_of,
        odd_gains=odd_gains,
        timescale=1.0,
        sensors=sensors,
        logged=logged,
        timings=timings,
        drifts=np.zeros(len(noise)),
        rails=Rails.none(len(noise)),
        stopping=stopping,
    )
    paired = {*velocity_of, *velocity_of.values()}
    positions = [i for i in range(len(noise)) if i not in paired] if second_order else []
    problem = problem.with_velocities(positions)
    if lead_in(timings) > problem.records.durations().max() / 2:
        raise PwcoreError("input_delay is longer than half of the longest trajectory.")
    return problem.without_lead_in() if lead_in(timings) else problem


def _stopping(y: Array, noise: Array) -> tuple[int, ...]:
    """The columns (samples, measured) that are at zero far more often than near it."""
    band = np.maximum(3 * noise, 0.002)
    at, near = (np.sum(np.abs(y) < width * band, axis=0) for width in (1, 5))
    is_piled = (at > _RESTING * len(y)) & (at > near - at) & (band < 0.1)
    return tuple(np.flatnonzero(is_piled).tolist())


def _measured_velocities(
    records: Records, guess: Array, noise: Array
) -> dict[int, tuple[int, float]]:
    """For each position, the column that is a multiple of its derivative, and the gain."""
    first, stop = records.cut(16, 3, 32).T
    last, duration = stop - 1, records.t[stop - 1] - records.t[first]
    steps = np.diff(records.t)[:, None] * records.inside[:, None]
    integrals = np.vstack([0 * noise, np.cumsum(steps * (guess[1:] + guess[:-1]) / 2, axis=0)])
    travelled = integrals[last] - integrals[first]
    moved = guess[last] - guess[first]
    matches = []
    for position, velocity in permutations(range(len(noise)), 2):
        design, target = np.c_[travelled[:, velocity], duration], moved[:, position]
        weights = np.linalg.lstsq(design, target)[0]
        misfit, spread = (target - design @ weights).var(), target.var()
        if misfit < min(0.02 * spread + 3 * noise[position] ** 2, 0.7 * spread):
            # An oscillator's position is also minus the derivative of its velocity, if less so.
            cost = misfit / spread * (1 if weights[0] > 0 else 4)
            matches.append((cost, position, velocity, float(weights[0])))
    pairs: dict[int, tuple[int, float]] = {}
    for _, position, velocity, gain in sorted(matches):
        if not {position, velocity} & {*pairs, *(taken for taken, _ in pairs.values())}:
            pairs[position] = velocity, gain
    return dict(sorted(pairs.items()))
