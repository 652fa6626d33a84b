"""Each unknown equation in its own order, averaged over overlapping windows with a smooth bump.

The mean of the measurements' differences is their mean against the bump's own derivative, so noise
is averaged and not amplified. What the equation may hold is then a linear regression.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from pwcore.common.types import Array
from pwcore.fitting.prepare.problem import Problem
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.terms import Variable

_NOISE = 0.015  # that a window's mean may keep, as a share of the usual rate
_NOISE_GAIN = {1: 1.8, 2: 4.5}  # of the bump, by the order of the equation
_NARROWEST = 3  # samples on each side of a window's middle
_NODES = 10  # likewise, at which what the equation may hold is evaluated
_MOST_NODES, _WINDOWS = 15_000, (40, 700)
_DOUBTFUL_SHARE = 0.01
_AT_REST, _RESTING_SHARE = 0.1, 0.35  # of the usual speed, and of a window


@dataclass(frozen=True, eq=False)
class WeakForm:
    """The dictionary's regression: mean rates over windows that overlap."""

    problem: Problem
    nodes: Array  # the samples at which terms are evaluated
    bumps: sparse.csr_array  # (windows, nodes): each row sums to 1
    targets: Array  # (rows, windows): the mean rate of each unknown equation, less what is known
    holds: Array  # (rows, windows): false where a mass may be stuck, and so follows no equation
    independent: float  # the share of the windows that are worth a sample of their own

    @classmethod
    def of(cls, problem: Problem, bare: PolynomialField, doubtful: Array) -> Self | None:
        """No window has one of the problem's events, or counts if it has `doubtful` samples.

        None if too few windows fit the records.
        """
        reach = _reach(problem)
        stride = max(reach // _NODES, 1)
        nodes = np.arange(0, len(problem.guess), stride)[:_MOST_NODES]
        stretch = stretches_of(problem)
        middles = np.arange(reach, nodes[-1] - reach)
        middles = middles[stretch[middles - reach] == stretch[middles + reach]]
        spacing = max(reach // 3, 1, len(middles) // _WINDOWS[1])
        if len(middles := middles[::spacing]) < _WINDOWS[0]:
            return None
        t = problem.records.t
        fine, bumps = (_bumps(t, middles, reach, each) for each in (1, stride))
        bumps = bumps[:, : len(nodes)]
        targets = np.array([fine @ _rates(problem, row) for row in problem.rows])
        held = bare.without_free_terms().evaluate(_variables(problem, nodes, bare))
        targets -= (bumps @ held[:, problem.rows]).T
        doubtful = doubtful | problem.rails.saturated(problem.records.y).any(axis=1)
        holds = np.tile(fine @ doubtful < _DOUBTFUL_SHARE, (len(targets), 1))
        for place, row in enumerate(problem.rows):
            if row in problem.speeds:
                slow = 3 * problem.noise[row] if row in problem.stopping else _AT_REST
                is_slow = np.abs(problem.guess[nodes, row]) < slow
                holds[place] &= bumps @ is_slow < _RESTING_SHARE
        if holds.sum(axis=1).min() < _WINDOWS[0]:
            return None
        return cls(problem, nodes, bumps, targets, holds, min(spacing / (0.7 * reach), 1))

    def variables(self, field: PolynomialField) -> dict[Variable, Any]:
        """Their values (nodes,)."""
        return _variables(self.problem, self.nodes, field)

    def means(self, values: Any) -> Array:
        """From values (nodes, ...), or one number, to their means (windows, ...)."""
        return self.bumps @ (values if np.ndim(values) else np.full(len(self.nodes), values))


def _variables(problem: Problem, at: Array, field: PolynomialField) -> dict[Variable, Any]:
    records = problem.records
    mode = problem.modes[at]
    run = 0 if records.run is None else records.run[at]
    return field.variables(records.t[at], problem.guess[at], records.u[at], mode=mode, run=run)


def stretches_of(problem: Problem) -> Array:
    """A number (samples,) that changes at each event, and where a trajectory ends."""
    everywhere = np.arange(len(problem.guess))
    return problem.records.owner + np.searchsorted(problem.events, everywhere, side="right")


def _position_of(problem: Problem, row: int) -> int | None:
    """If the row is a velocity that is not measured."""
    pairs = problem.velocity_of.items()
    return next((q for q, p in pairs if p == row and p >= problem.measured), None)


def _reach(problem: Problem) -> int:
    order = 1 if problem.dim == problem.measured else 2
    noise = problem.noise.max() * problem.memory**0.5 * _NOISE_GAIN[order]
    reach = (noise * problem.timescale**order / _NOISE) ** (1 / (order + 0.5))
    return max(round(min(reach, 1.5 * problem.timescale)), _NARROWEST)


def _bumps(t: Array, middles: Array, reach: int, stride: int) -> sparse.csr_array:
    """(windows, every so many samples)."""
    places = (middles[:, None] - reach) // stride + 1 + np.arange((2 * reach - 1) // stride)
    first, last = t[middles - reach, None], t[middles + reach, None]
    samples = places * stride
    along = (2 * t[samples] - first - last) / (last - first)
    weights = (1 - along**2) ** 3 * (t[samples + 1] - t[samples - 1])
    weights /= weights.sum(axis=1, keepdims=True)
    starts = places.shape[1] * np.arange(len(places) + 1)
    shape = len(places), -(-len(t) // stride)
    return sparse.csr_array((weights.ravel(), places.ravel(), starts), shape=shape)


def _rates(problem: Problem, row: int) -> Array:
    """By central differences (samples,) of the measurements. At a border they mean nothing."""
    position, t = _position_of(problem, row), problem.records.t
    column = row if position is None else position
    y = problem.filled(column)
    steps = np.diff(t).clip(1e-9)
    spans = steps[1:] + steps[:-1]
    if position is None:
        return np.pad((y[2:] - y[:-2]) / spans, 1)
    gain = problem.velocity_gain(position)
    return np.pad(2 * np.diff(np.diff(y) / steps) / spans / gain, 1)
