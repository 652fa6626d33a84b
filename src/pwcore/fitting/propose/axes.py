"""The quantities on which a part may act: states, inputs, and combinations of two states."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product
from typing import Any, Self

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.weak_form import WeakForm
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import Surface, height
from pwcore.model.field.terms import Variable, driver, state

_QUANTILES = np.linspace(0.015, 0.985, 23)
_DIRECTIONS = 8  # in the plane of two states
_ASPECTS = 0.3, 1, 3  # of an ellipse's two weights. Its centre is the data's, or the user's zero
_MOST_PAIRED = 4  # states, less velocities; among more, there are too many pairs to try
_TURN = 0.1  # of the axis's own spread: what a turn by one step adds to it


@dataclass(frozen=True, eq=False)
class Axis:
    """A quantity on which a part may have its thresholds."""

    surface: Surface  # with no offset
    variables: Mapping[Variable, Any]  # their values (nodes,)
    firsts: Array  # (nodes,): true where a trajectory begins
    is_velocity: bool = False  # then its zero means something
    is_plain: bool = True  # one variable, or the difference of two, with no weights to be sought

    @cached_property
    def values(self) -> Array:
        return np.asarray(height(self.surface, self.variables))

    @cached_property
    def places(self) -> Array:
        """The thresholds that are tried on it, in order."""
        # A level that a command keeps coming back to counts once, or it would take most of them.
        return np.unique(np.quantile(np.unique(self.values), _QUANTILES))

    @property
    def zeros(self) -> list[float]:
        """Its zero, if that means something."""
        return [0.0] if self.is_velocity else []

    @property
    def variable(self) -> Variable | None:
        """The state or the input that it is, unless it is a combination."""
        return next(iter(self.surface))[0] if len(self.surface) == 1 else None

    @property
    def size(self) -> int:
        """How many numbers were sought for it, with one more for the best of so many."""
        return 0 if self.is_plain else len(self.surface)

    def turned(self, share: float) -> Iterator[Self]:
        """With one weight changed, if those are sought."""
        for term, way in product(() if self.is_plain else self.surface, (-share, share)):
            step = _TURN * self.values.std() / np.std(height({term: 1.0}, self.variables))
            yield replace(self, surface={**self.surface, term: self.surface[term] + way * step})


def plain_axes(problem: Problem, field: PolynomialField) -> Iterator[tuple[Surface, bool]]:
    """Each state, input and difference of two like states, and whether it is a velocity."""
    yield from _single_axes(problem, field)
    yield from (_difference(problem, i, j) for i, j in _pairs(problem, field))


def _single_axes(problem: Problem, field: PolynomialField) -> Iterator[tuple[Surface, bool]]:
    for i in _moving(field):
        yield {(state(i),): 1.0}, i in problem.speeds
    for k in np.flatnonzero(np.ptp(problem.records.u, axis=0)).tolist():
        yield {(driver(k),): 1.0}, False


def _moving(field: PolynomialField) -> list[int]:
    return [i for i in range(field.dim) if not (field.written and i in field.written.readings)]


def _pairs(problem: Problem, field: PolynomialField) -> list[tuple[int, int]]:
    speeds, states = {*problem.velocity_of.values()}, _moving(field)
    if len(states) - len(speeds) > _MOST_PAIRED:
        return []
    return [(i, j) for i, j in combinations(states, 2) if (i in speeds) == (j in speeds)]


def _difference(problem: Problem, i: int, j: int) -> tuple[Surface, bool]:
    spread = problem.units.states.spread
    largest = max(spread[i], spread[j])
    surface: Surface = {(state(i),): spread[i] / largest, (state(j),): -spread[j] / largest}
    return surface, i in problem.velocity_of.values()


def axes_of(weak: WeakForm, affine: PolynomialField) -> Iterator[Axis]:
    problem, variables = weak.problem, weak.variables(affine)
    firsts = np.diff(problem.records.owner[weak.nodes], prepend=-1) != 0
    speeds = {*problem.velocity_of.values()}
    for surface, is_velocity in _single_axes(problem, affine):
        yield Axis(surface, variables, firsts, is_velocity)
    for i, j in _pairs(problem, affine):
        x, y = state(i), state(j)
        yield Axis(_difference(problem, i, j)[0], variables, firsts, i in speeds)
        if i not in speeds:
            sought: list[Surface] = [
                {(x,): a, (y,): b}
                for a, b in _directions(np.c_[variables[x], variables[y]]).tolist()
            ]
            if not speeds:
                zero = problem.units.states.inward(np.zeros(problem.dim))[[i, j]].tolist()
                sought += [
                    {(x, x): 1.0, (y, y): k, (x, y): 0.0, (x,): -2 * a, (y,): -2 * k * b}
                    for k, (a, b) in product(_ASPECTS, ([0, 0], zero))
                ]
            yield from (Axis(surface, variables, firsts, is_plain=False) for surface in sought)


def _directions(pair: Array) -> Array:
    """Unit weights (directions, 2) that are evenly spread once the points (n, 2) are whitened."""
    variances, axes = np.linalg.eigh(np.cov(pair.T))
    angles = np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
    weights = np.c_[np.cos(angles), np.sin(angles)] / np.sqrt(variances.clip(1e-12)) @ axes.T
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)
