"""What a candidate may have: what the user said of its switches, and what the data can show."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pwcore.fitting.propose.parts import GENTLEST_STEP
from pwcore.fitting.propose.waves import has_slow_wave
from pwcore.fitting.refine.likelihood import Fit
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import Surface, factors, row_of
from pwcore.model.field.terms import Edge

MOST_SWITCHES = 10  # with kinks, when their number is not given


@dataclass(frozen=True)
class Constraints:
    """The switches and transitions that every candidate must have, and how many it may."""

    planes: Sequence[Surface] = ()  # that every candidate has, with the first labels
    count: int | None = None  # of all its switches, which are then planes; None for any parts
    edges: tuple[Edge, ...] = ()  # that every candidate has, as its first

    @property
    def is_open(self) -> bool:
        return self.count is None

    @property
    def _most(self) -> int:
        return max(MOST_SWITCHES, len(self.planes) + 2)

    def has_room(self, field: PolynomialField) -> bool:
        return len(field.switches) < (self._most if self.count is None else self.count)

    def allow(self, field: PolynomialField) -> bool:
        if field.written and any(field.written.has_a_reading(key.term) for key in field.weights):
            return False
        if self.count is None:
            has_edges = field.edges[: len(self.edges)] == self.edges
            return has_edges and len(field.switches) <= self._most
        return not field.edges and len(field.planes) == len(field.switches) <= self.count

    def lacking(self, field: PolynomialField) -> int:
        """How many planes it must yet gain."""
        return max((self.count or 0) - len(field.planes), 0)

    def sought(self, field: PolynomialField) -> list[int]:
        """The labels of the switches that were not given."""
        return [label for label in field.switches if label >= len(self.planes)]

    def faults(self, fit: Fit) -> int:
        """The planes that it lacks, the sought ones that no run reaches, and such modes."""
        if not self.is_open:
            return self.lacking(fit.field)
        sought = self.sought(fit.field)
        return (len({*sought} - fit.reached) if sought else 0) + _unreached_modes(fit)


def _unreached_modes(fit: Fit) -> int:
    """No edge leads to them, and yet they are left more often than a trajectory begins."""
    edges = fit.field.edges
    begins = len(fit.segments.problem.records.bounds)
    sources = np.array([edge.source for edge in edges])
    unreached = {*sources.tolist()} - {edge.target for edge in edges}
    return sum(bool(fit.edge_counts[sources == mode].sum() > begins) for mode in unreached)


def false_curves(fit: Fit) -> int:
    """How many gates are steps, waves are parabolas, and conics are two planes."""
    field = fit.field
    slopes = [np.linalg.norm(row_of(each, field.dim)[:-1]) for each in field.gates.values()]
    steps = sum(bool(slope > 1 / GENTLEST_STEP) for slope in slopes)
    pairs = sum(len(factors(each, field.dim)) > 1 for each in field.switches.values())
    return steps + pairs + has_slow_wave(field, fit.segments.problem)


def obscurity(fit: Fit) -> int:
    """Of two forms that fit about as well, that with less of this reads better. Memory is the
    largest claim, so it counts double.
    """
    return false_curves(fit) + 2 * (fit.field.modes > 1)
