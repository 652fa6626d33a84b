"""The part of a field that a user wrote: formulas of its variables and of named parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pwcore.model.field.graph import Graph, Node
from pwcore.model.field.terms import Coefficient, Kind, Parameter, Term, Variable, Weight

_FACTOR, _SMALL = 3, 0.02  # the second is a share of its start


@dataclass(frozen=True, eq=False)
class Written:
    """Its switches, guards and resets are the field's own, with a `written` term for a formula."""

    graph: Graph  # whose names are the field's variables
    rows: tuple[Node, ...]  # (d,): what it adds to each derivative
    readings: Mapping[int, Node]  # for each state that only stands for a sensor's formula
    stictions: Mapping[int, Node]  # by switch
    owners: frozenset[Variable]  # its switches, guards and resets
    curved: frozenset[int]  # the labels of those switches whose arguments are formulas
    edges: int  # the first so many
    modes: int
    bounds: Mapping[Weight, tuple[float, float]]
    unsized: frozenset[Parameter]  # those that start at 0, which tells nothing of their size
    tolerance: float  # of a step's error. Formulas can be stiff anywhere, so the steps adapt
    effort: float  # how many times shorter than planned they may be, on average

    @cached_property
    def variables(self) -> set[Variable]:
        """The signs and the sets of modes that it has."""
        keys = (entry.content for entry in self.graph.entries if entry.operation == "name")
        return {key for key in keys if key.is_step}

    def allows(self, key: Parameter) -> bool:
        """Whether a search may free a parameter. What the user wrote stays as it is."""
        if self.has_a_reading(key.term):
            return False
        if isinstance(key, Coefficient):
            return not any(v.kind == Kind.SIGN and v.number in self.curved for v in key.term)
        is_stiction = key.owner.kind == Kind.STICTION
        return key.owner not in self.owners and not (
            is_stiction and key.owner.number in self.stictions
        )

    def has_a_reading(self, term: Term) -> bool:
        return any(v.kind == Kind.STATE and v.number in self.readings for v in term)

    def reach(self, key: Any, value: float) -> tuple[float, float]:
        """Where one step of a fit may take a parameter. A formula is seldom linear for long."""
        low, high = self.bounds.get(key, (-math.inf, math.inf))
        if key in self.bounds and key not in self.unsized:
            near = sorted([value / _FACTOR, value * _FACTOR])
            if abs(value) < _SMALL:  # only now may it change its sign
                near = [-_FACTOR * _SMALL, _FACTOR * _SMALL]
            low, high = max(low, near[0]), min(high, near[1])
        return low, high


def parameter(number: int) -> Weight:
    return Weight(Variable(Kind.PARAMETER, number), ())


def written(node: Node) -> Variable:
    return Variable(Kind.WRITTEN, node)


RUN = Variable(Kind.RUN, 0)
