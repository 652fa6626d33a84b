"""One description of a model, in the user's units, from which each export is written."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.model.compiled import KernelModel
from pwcore.model.field.trees import Tree, names_in, substituted, value_of
from pwcore.model.interface import Model
from pwcore.model.language.equations import Rate
from pwcore.model.language.memory import Modes
from pwcore.model.language.rules import essential_conditions, height_of
from pwcore.model.language.switches import Switches

_LEAST = "number", 1e-300  # by which a level is lowered, so that exactly zero is below it


class Formulas(NamedTuple):
    """What one function of an export gives."""

    results: list[Tree]
    definitions: dict[Any, Tree]  # the named formulas that they need, in order

    @property
    def names(self) -> set[Any]:
        return set[Any]().union(*map(names_in, [*self.results, *self.definitions.values()]))


class Transition(NamedTuple):
    """One rule, in one mode."""

    source: int
    target: int
    guard: Formulas  # it is taken once none of these is below zero
    reset: Formulas  # the whole state after it


class Description:
    """A model as the functions and the constants that an exported solver needs."""

    def __init__(self, model: Model) -> None:
        if not isinstance(model, KernelModel):
            raise PwcoreError(
                f"The method '{model.method}' gives no equations to export; use 'ml'."
            )
        self.model = model
        self.equations, self.parameters = equations, values = model.as_equations()
        self.modes, switches = Modes(equations), Switches(equations)
        self.timings = model.timings
        # Some of the data, each with its mode, by which a run finds the mode to start in.
        visited = model.visited if model.method == "ml" and model.modes > 1 else None
        self.visits = [] if visited is None else [*np.round(visited, 2)]
        # With no data there is no time scale, and with no written formula the steps do not adapt.
        self.step = float(model.max_step * model.units.time.spread) if model.has_scales else 0.0
        self.tolerance = model.scaled_field.written.tolerance if model.scaled_field.written else 0.0
        rates = [switches.definitions[Rate(name)] for name in equations.states]
        self.field = _needing(rates, switches.definitions)
        levels = [("-", s.level, _LEAST) if s.is_strict else s.level for s in switches.all]
        self.switches = _needing(levels, switches.definitions)
        self.limits = [each.breakaway or ("number", 1.0) for each in switches.all]
        self.breakaways = [
            max(float(value_of(equations.expanded(t), values)), 1) for t in self.limits
        ]
        self.readings = _needing([*equations.readings.values()], equations.definitions)
        self.transitions = []
        for change in self.modes.changes:
            memory = {k: ("number", v) for k, v in self.modes.values[change.source].items()}
            guards = [
                height_of(each) if each[0] == ">=" else ("-", height_of(each), _LEAST)
                for each in essential_conditions(equations, change)
            ]
            after = [change.resets.get(name, ("name", name)) for name in equations.states]
            parts = [Formulas([substituted(t, memory) for t in own], {}) for own in (guards, after)]
            self.transitions.append(Transition(change.source, change.target, *parts))

    def identifiers(self, is_taken: Callable[[str], bool]) -> dict[Any, str]:
        """A distinct word of ASCII for each name, but for the time and the inputs' rates."""
        equations, words = self.equations, dict[Any, str]()
        keys = [*equations.states, *equations.inputs, *equations.parameters, *equations.memory]
        for key in [*keys, *equations.definitions]:
            plain = unicodedata.normalize(
                "NFKD", f"{key.name}_rate" if isinstance(key, Rate) else key
            )
            word = re.sub(r"\W+", "_", plain, flags=re.ASCII).strip("_")[:40]
            word = word if word[:1].isalpha() else f"column_{word}".rstrip("_")
            while is_taken(word) or word in words.values():
                word += "_"
            words[key] = word
        return words


def _needing(results: Iterable[Tree], definitions: Mapping[Any, Tree]) -> Formulas:
    results = list(results)
    needed = set[Any]().union(*map(names_in, results))
    for key, tree in reversed([*definitions.items()]):
        needed |= names_in(tree) if key in needed else set()
    return Formulas(results, {key: tree for key, tree in definitions.items() if key in needed})
