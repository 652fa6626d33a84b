"""The inputs under which a drawn system is run."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from pwcore.common.types import Array
from pwcore.comparison.scoreboard.laws import TICK_TIMES, TIMES, Law, Motion, motion

_LEVEL = 1.7  # of steps and ramps, which gives them about a unit spread
_EVENTS = 40  # more than a run has room for


class Experiment(StrEnum):
    """A kind of input."""

    SINUSOIDS = "sinusoids"
    STEPS = "steps"
    RAMPS = "ramps"
    PULSES = "pulses"
    CLOSED_LOOP = "closed loop"


class Run(NamedTuple):
    """A start and an input, under which any system can be run."""

    start: Array  # (d,)
    drive: Array  # at the ticks
    u: Array  # (samples,): the same
    gain: float = 0.0  # of a controller, which takes that much of the first state from the drive

    @classmethod
    def drawn(
        cls, dim: int, rng: np.random.Generator, experiment: str = Experiment.SINUSOIDS
    ) -> "Run":
        if experiment in (Experiment.STEPS, Experiment.PULSES):
            u = _steps(rng) if experiment == Experiment.STEPS else _pulses(rng)
            drive = np.repeat(u, len(TICK_TIMES) // len(TIMES))
        else:
            curve = _ramps(rng) if experiment == Experiment.RAMPS else _sinusoids(rng)
            drive, u = (np.interp(times, *curve) for times in (TICK_TIMES, TIMES))
        run = cls(rng.uniform(-0.2, 0.2, dim), drive, u)
        if experiment == Experiment.CLOSED_LOOP:
            return cls(run.start, 1.5 * drive, 1.5 * u, gain=1.0)
        return run

    def of(self, laws: list[Law]) -> Motion:
        return motion(laws, self.start, self.drive, self.gain)

    def logged(self, moved: Motion) -> Array:
        """The input (samples,) that acted during a motion."""
        return self.u - self.gain * moved.x[:, 0]


def _sinusoids(rng: np.random.Generator) -> tuple[Array, Array]:
    """Times and values. There are five, of unit spread together."""
    frequencies = np.geomspace(0.3, 3, 5) * rng.uniform(0.8, 1.25, 5)
    phases = 7 * rng.random(5)
    fine = np.linspace(0, TICK_TIMES[-1], 20 * len(TIMES))
    return fine, 0.63 * np.sin(fine[:, None] * frequencies + phases).sum(axis=1)


def _ramps(rng: np.random.Generator) -> tuple[Array, Array]:
    """The times and the values of the corners."""
    times = np.append(0, rng.uniform(1, 3, _EVENTS).cumsum())
    return times, rng.uniform(-_LEVEL, _LEVEL, len(times))


def _steps(rng: np.random.Generator) -> Array:
    return _held(rng.uniform(-_LEVEL, _LEVEL, _EVENTS), rng.uniform(1, 3, _EVENTS))


def _pulses(rng: np.random.Generator) -> Array:
    heights = rng.uniform(0.2, 3, _EVENTS) * rng.choice([-1, 1], _EVENTS)
    pauses = rng.uniform(0.8, 2, _EVENTS)
    widths = rng.uniform(0.3, 1.2, _EVENTS)
    return _held(np.c_[0 * heights, heights].ravel(), np.c_[pauses, widths].ravel())


def _held(levels: Array, durations: Array) -> Array:
    """(samples,): each level in turn."""
    return levels[np.searchsorted(durations.cumsum(), TIMES)]
