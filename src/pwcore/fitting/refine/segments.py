"""Pieces of the data, each of which a rollout follows from a free start."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.prepare.problem import Problem
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.kernel import rollouts
from pwcore.model.kernel.course import Course, ranges
from pwcore.model.kernel.shooting import LOST
from pwcore.model.signals.timing import held

_CHUNK = 2_000_000  # numbers that one call to the kernel may write, to bound the memory


@dataclass(frozen=True, eq=False)
class Segments:
    """The intervals of multiple shooting."""

    problem: Problem
    bounds: Array  # (segments, 2): first and stop sample
    course: Course
    counts: Array  # (segments, measured): measurements, less their share of those a start uses up

    @classmethod
    def of(cls, problem: Problem, bounds: Array, max_step: float) -> Self:
        records, (first, stop) = problem.records, bounds.T
        seen = problem.seen_before[stop] - problem.seen_before[first]
        counts = np.maximum(seen - problem.dim / problem.measured, 0.1)
        holds = held(problem.timings)
        runs = None if records.run is None else records.run[first]
        course = Course.of(
            records.t, records.u, bounds, max_step, True, holds, records.corners, runs
        )
        return cls(problem, bounds, course, counts)

    def __getitem__(self, which: Array | slice) -> Self:
        parts = self.bounds[which], self.course.part(which), self.counts[which]
        return type(self)(self.problem, *parts)

    def __len__(self) -> int:
        return len(self.bounds)

    def with_step(self, max_step: float) -> Self:
        return self if max_step == self.max_step else self.of(self.problem, self.bounds, max_step)

    @property
    def max_step(self) -> float:
        return self.course.max_step

    @cached_property
    def sizes(self) -> Array:
        return self.bounds[:, 1] - self.bounds[:, 0]

    def are_longer_than(self, others: "Segments") -> bool:
        return bool(self.sizes.max() > others.sizes.max())

    @cached_property
    def samples(self) -> Array:
        return ranges(self.bounds[:, 0], self.sizes)

    @cached_property
    def measurements(self) -> Array:
        """Each segment's count (segments,), over all the states."""
        return self.counts.sum(axis=1)

    @cached_property
    def allowances(self) -> Array:
        """The counts (segments,), raised for those in which larger errors are to be expected."""
        before = self.problem.leeway_before[self.bounds]
        return self.measurements * np.maximum((before[:, 1] - before[:, 0]) / self.sizes, 1)

    @property
    def guess(self) -> Array:
        """Starts (segments, d + 1): each a state and a mode."""
        first = self.bounds[:, 0]
        return np.c_[self.problem.guess[first], self.problem.modes[first]]

    def thinned(self, samples: int) -> Self:
        """An even spread of the segments, with about so many samples, and any after rare leaps."""
        even = np.arange(0, len(self), -(-int(self.sizes.sum()) // samples))
        return self[np.union1d(even, self.problem.responses_in(self.bounds))]

    def paths(self, field: PolynomialField, starts: Array) -> Array:
        """States and modes (samples, d + 1)."""
        return rollouts.paths(field, self.course, starts)

    def residuals(self, field: PolynomialField, starts: Array) -> Array:
        """Data less rollouts (samples, measured); zero where nothing was measured."""
        y = self.problem.records.y[self.samples]
        x = self.paths(field, starts)[:, : self.problem.measured]
        rails = self.problem.rails
        errors = (rails.nearest(y, x) if rails.bind else y) - x
        errors[np.isnan(errors)] = LOST
        errors[np.isnan(y)] = 0
        return errors

    def squares(self, field: PolynomialField, starts: Array) -> Array:
        """Sums of squared residuals (segments, measured)."""
        problem = self.problem
        return rollouts.squares(field, self.course, starts, problem.records.y, problem.rail_table)

    def chunks(self, columns: int) -> Iterator[slice]:
        """Runs of segments whose sensitivities take little memory."""
        load = self.sizes.cumsum() * (self.problem.measured * columns) // _CHUNK
        edges = np.flatnonzero(np.diff(load)) + 1 if load[-1] else np.empty(0)
        return (slice(*pair) for pair in pairwise([0, *edges.tolist(), len(self)]))
