"""Records in the fit's own units, with all that can be said of them before there is a model."""

from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from pwcore.errors import PwcoreError
from pwcore.fitting.field.families import family
from pwcore.fitting.field.terms import Coefficient, Parameter, state
from pwcore.fitting.prepare import smoothing
from pwcore.fitting.prepare.records import Records
from pwcore.fitting.prepare.units import Scale, Units
from pwcore.reading.record import MAX_STATES
from pwcore.types import Array

NOISE_FLOOR = 1e-6  # exact data are treated as this noisy, so that rounding is not modelled


@dataclass(frozen=True)
class Problem:
    """The state is the measured columns, followed by any velocities that were not measured."""

    records: Records
    units: Units
    guess: Array  # (samples, d): smoothed states
    white: Array  # (measured,): the noise that shows from one sample to the next
    velocity_of: dict[int, int]  # for a second-order system, each position's velocity
    odd_gains: dict[int, float]  # where a position's derivative is a multiple of its velocity
    timescale: float  # in which the fastest state moves by its own spread

    @property
    def dim(self) -> int:
        return int(self.guess.shape[1])

    @property
    def measured(self) -> int:
        return len(self.white)

    @property
    def rows(self) -> list[int]:
        """The states whose equations are unknown."""
        return [i for i in range(self.dim) if i not in self.velocity_of]

    def family(self, key: Parameter) -> frozenset[Parameter]:
        return family(key, self.dim, self.velocity_of.values())

    @property
    def sensor_corrections(self) -> set[Parameter]:
        """A velocity's sensor may have another unit than its position's, or an offset."""
        pairs = [(q, p) for q, p in self.velocity_of.items() if p < self.measured]
        return {key for q, p in pairs for key in self.family(Coefficient(q, (state(p),)))}


def prepare(records: Records, second_order: bool) -> Problem:
    time = Scale(np.array((records.t.min() + records.t.max()) / 2), np.array(records.usual_step))
    states, inputs = Scale.of(records.y), Scale.of(records.u)
    t, y, owner = time.inward(records.t), states.inward(records.y), records.owner

    white = np.array([max(smoothing.white_noise(t, owner, series), NOISE_FLOOR) for series in y.T])
    guess = smoothing.smooth(t, owner, y, white)
    slopes = smoothing.slopes(t, owner, guess)

    pairs = _measured_velocities(replace(records, t=t, y=y), guess, white) if second_order else {}
    velocity_of = {position: velocity for position, (velocity, _) in pairs.items()}
    gains = {
        q: gain * states.spread[q] / (states.spread[p] * time.spread)
        for q, (p, gain) in pairs.items()
    }
    odd_gains = {position: float(gain) for position, gain in gains.items() if abs(gain - 1) > 0.25}
    if second_order:
        # Zero velocity means something, so velocities are scaled but not centred.
        centre, measured = states.centre.copy(), list(velocity_of.values())
        centre[measured] = 0
        shift = (states.centre - centre) / states.spread
        y, guess = y + shift, guess + shift
        lone = [i for i in range(y.shape[1]) if i not in velocity_of and i not in measured]
        velocity_of |= {position: y.shape[1] + k for k, position in enumerate(lone)}
        speed = np.sqrt(np.mean(slopes[:, lone] ** 2, axis=0)) + 1e-12
        guess = np.c_[guess, slopes[:, lone] / speed]
        spread = np.append(states.spread, speed * states.spread[lone] / time.spread)
        states = Scale(np.append(centre, np.zeros(len(lone))), spread)
        slopes = smoothing.slopes(t, owner, guess)
        if guess.shape[1] > MAX_STATES:
            raise PwcoreError(
                f"With velocities there are {guess.shape[1]} states; the limit is {MAX_STATES}."
            )

    timescale = 1 / max(np.sqrt(np.mean(slopes**2, axis=0)).max(), 1 / len(t))
    scaled = Records(t, y, inputs.inward(records.u), owner)
    return Problem(
        scaled, Units(time, states, inputs), guess, white, velocity_of, odd_gains, float(timescale)
    )


def _measured_velocities(
    records: Records, guess: Array, white: Array
) -> dict[int, tuple[int, float]]:
    """For each position, the column that is a positive multiple of its derivative, and the gain."""
    first, stop = records.cut(16, 3, 32).T
    last, duration = stop - 1, records.t[stop - 1] - records.t[first]
    steps = np.diff(records.t)[:, None] * (np.diff(records.owner) == 0)[:, None]
    integrals = np.vstack([0 * white, np.cumsum(steps * (guess[1:] + guess[:-1]) / 2, axis=0)])
    travelled, moved = integrals[last] - integrals[first], guess[last] - guess[first]
    matches = []
    for position, velocity in permutations(range(len(white)), 2):
        design, target = np.c_[travelled[:, velocity], duration], moved[:, position]
        weights = np.linalg.lstsq(design, target)[0]
        misfit, spread = (target - design @ weights).var(), target.var()
        if weights[0] > 0 and misfit < min(0.02 * spread + 3 * white[position] ** 2, 0.7 * spread):
            matches.append((misfit / spread, position, velocity, float(weights[0])))
    pairs: dict[int, tuple[int, float]] = {}
    for _, position, velocity, gain in sorted(matches):
        if not {position, velocity} & {*pairs, *(taken for taken, _ in pairs.values())}:
            pairs[position] = velocity, gain
    return dict(sorted(pairs.items()))
