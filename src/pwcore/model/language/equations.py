"""A model as it is written: in the user's names and units, with no data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from pwcore.model.field.trees import Tree, names_in, substituted
from pwcore.model.language.tokens import Token
from pwcore.model.signals.timing import Shape, Timing


class Rate(NamedTuple):
    """The key of a name with a prime. Any other name is its own key."""

    name: str

    def __str__(self) -> str:
        return f"{self.name}'"


class Input(NamedTuple):
    """Each is None where the text does not say."""

    shape: Shape | None
    delay: float | None

    @property
    def timing(self) -> Timing:
        return Timing(self.shape or Shape.LINEAR, self.delay or 0.0)


class Param(NamedTuple):
    """A parameter: its start and its bounds."""

    value: float
    low: float
    high: float
    is_per_run: bool
    tokens: tuple[Token, Token]  # the first and the last of its value


class Rule(NamedTuple):
    """A line that begins with `when`. Its assignments all use the values from before it."""

    conditions: tuple[Tree, ...]
    assignments: Mapping[str, Tree]
    token: Token


@dataclass(frozen=True, eq=False)
class Equations:
    """All that the text says, checked."""

    text: str
    time: str
    inputs: Mapping[str, Input]
    parameters: Mapping[str, Param]
    memory: Sequence[str]
    states: Sequence[str]
    # The named formulas, and each state's `Rate`. Each uses only those before it.
    definitions: Mapping[Any, Tree]
    readings: Mapping[str, Tree]
    rules: Sequence[Rule]
    period: float  # between looks at the rules; 0 for all the time
    open_ends: Mapping[str, Token]  # the `...` of each equation that has one
    places: Mapping[Any, Token]  # where each name is introduced

    @property
    def values(self) -> dict[str, float]:
        return {name: each.value for name, each in self.parameters.items()}

    @property
    def differ_by_run(self) -> bool:
        return any(each.is_per_run for each in self.parameters.values())

    @property
    def constants(self) -> dict[str, Tree]:
        """The named formulas that are only numbers, expanded."""
        own = {key: tree for key, tree in self._expansions.items() if key in self.places}
        return {k: tree for k, tree in own.items() if isinstance(k, str) and not names_in(tree)}

    @property
    def moving(self) -> list[Any]:
        """The names whose values change all the time."""
        return [*self.states, *self.inputs, *map(Rate, self.inputs), self.time]

    @property
    def steady(self) -> set[str]:
        """The names whose values never leap, unless a rule resets them."""
        return {*self.states, *self.parameters, self.time}

    @cached_property
    def rates(self) -> dict[str, Tree]:
        """Each state's derivative, expanded."""
        return {name: self._expansions[Rate(name)] for name in self.states}

    def expanded(self, tree: Tree) -> Tree:
        """With no named formula left in it."""
        return substituted(tree, self._expansions)

    def names_in(self, tree: Tree) -> set[Any]:
        return names_in(self.expanded(tree))

    @cached_property
    def _expansions(self) -> dict[Any, Tree]:
        known: dict[Any, Tree] = {}
        for key, tree in self.definitions.items():
            known[key] = substituted(tree, known)
        return known

    @cached_property
    def velocities(self) -> dict[str, str]:
        """For each state whose derivative is just another state, that other."""
        plain = {name: rate[1] for name, rate in self.rates.items() if rate[0] == "name"}
        return {name: rate for name, rate in plain.items() if rate in self.states and rate != name}

    @cached_property
    def jumping(self) -> list[str]:
        """The states that some rule resets."""
        return [name for name in self.states if any(name in r.assignments for r in self.rules)]
