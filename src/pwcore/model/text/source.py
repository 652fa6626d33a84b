"""A fitted field in the model language, with a `param` for each number that was estimated."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from functools import partial, reduce
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from pwcore.model.field.bands import Band
from pwcore.model.field.surfaces import pivot_of
from pwcore.model.field.terms import (
    CLOCK,
    TIME,
    Coefficient,
    Kind,
    Parameter,
    Term,
    Variable,
    Weight,
    driver,
    frequency_of,
    guard,
    reset,
    sign,
    state,
    stiction_of,
)
from pwcore.model.field.trees import Tree, names_in, substituted
from pwcore.model.language.editing import timing_words
from pwcore.model.language.equations import Rate
from pwcore.model.language.spelling import Spelling, summed
from pwcore.model.signals.timing import Timing
from pwcore.model.text.equations import Estimates, in_reading_order, wave_name
from pwcore.model.text.printing import Printer

Addend = tuple[int, Tree]  # with the sign that it is added with
_times = partial(reduce, lambda a, b: ("*", a, b))


class When(NamedTuple):
    """A rule that is being written."""

    conditions: list[Tree]
    assignments: dict[str, Tree]

    @property
    def trees(self) -> list[Tree]:
        return [*self.conditions, *self.assignments.values()]

    def substituted(self, meanings: Mapping[Any, Tree]) -> "When":
        assignments = {name: substituted(tree, meanings) for name, tree in self.assignments.items()}
        return When([substituted(each, meanings) for each in self.conditions], assignments)

    def text(self, spell: Spelling) -> str:
        effects = [f"{spell.name(k)} := {spell.text(tree)}" for k, tree in self.assignments.items()]
        return f"when {' and '.join(map(spell.text, self.conditions))}: {', '.join(effects)}"


def source_of(printer: Printer, with_parameters: bool = True) -> str:
    """Without parameters, every number stands in its formula."""
    names, field, spell = printer.names, printer.field, Spelling()
    writer = SourceWriter(printer, with_parameters=with_parameters)
    memory = writer.spare("mode")
    if field.modes > 1:
        writer.in_mode = lambda mode: [("==", ("name", memory), ("number", mode))]
    rates = {name: summed(writer.addends(row)) for row, name in enumerate(names.states)}
    rules = [writer.rule(k, {memory: edge.target}) for k, edge in enumerate(field.edges)]
    readings = writer.readings()

    lines = [f"time {spell.name(writer.time)}"] if writer.time != "t" else []
    timings = printer.sensors.timings or [Timing()] * field.inputs
    for name, timing in zip(names.inputs, timings, strict=True):
        lines.append(f"input {spell.name(name)}{timing_words(timing)}")
    lines += [f"memory {memory}"] if field.modes > 1 else []
    trees = [*rates.values(), *(tree for rule in rules for tree in rule.trees), *readings.values()]
    lines += writer.lines_for(trees)
    lines += [f"{spell.name(Rate(name))} = {spell.text(tree)}" for name, tree in rates.items()]
    lines += [rule.text(spell) for rule in rules if rule.assignments]
    if field.period:
        lines.append(f"check every {spell.number(field.period * float(printer.units.time.spread))}")
    lines += [f"read {spell.name(name)} = {spell.text(tree)}" for name, tree in readings.items()]
    return "\n".join(lines) + "\n"


class SourceWriter:
    """It collects the `parameters` and `definitions` that its formulas use."""

    def __init__(
        self, printer: Printer, taken: Collection[Any] = (), with_parameters: bool = True
    ) -> None:
        """`taken` has the names of written equations to which the field adds, if it does."""
        self.printer, self.field, self.with_parameters = printer, printer.field, with_parameters
        self.taken = {*taken, *printer.names.states, *printer.names.inputs, "pi"}
        self.time = printer.names.time if taken else self.spare("t")
        self.parameters: dict[str, float] = {}
        self.definitions: dict[str, Tree] = {}
        self.in_mode: Callable[[int], list[Tree]] = lambda mode: []  # the conditions for being so
        self._named: dict[Any, Tree] = {}

    def lines_for(self, trees: list[Tree], starts: Mapping[str, float] = {}) -> list[str]:
        """The parameters and the named formulas that some formulas need, with some other starts."""
        used = set[Any]().union(*map(names_in, trees))
        for name, tree in reversed(self.definitions.items()):
            used |= names_in(tree) if name in used else set()
        definitions = {name: tree for name, tree in self.definitions.items() if name in used}
        lines = [
            f"param {k} = {value:.12g}"
            for k, value in {**self.parameters, **starts}.items()
            if k in used
        ]
        return lines + [f"{name} = {Spelling().text(tree)}" for name, tree in definitions.items()]

    def spare(self, name: str) -> str:
        name = next(own for k in count() if (own := name + "_" * k) not in self.taken)
        self.taken.add(name)
        return name

    def addends(self, row: int) -> list[Addend]:
        """Of a derivative: those that all modes share, and then one for each mode."""
        modes = self.printer.clipped if row in self.field.modal_rows else self.printer.clipped[:1]
        modes = [self.in_chosen_form(estimates, row) for estimates in modes]
        tables = [{t: own.values[Coefficient(row, t)] for t in own.terms(row)} for own in modes]
        shared = [t for t in tables[0] if all(own.get(t) == tables[0][t] for own in tables)]
        addends = self._sum(
            modes[0], {t: Coefficient(row, t) for t in shared}, self.printer.origins
        )
        for mode, (estimates, table) in enumerate(zip(modes, tables, strict=True)):
            keys = {term: Coefficient(row, term) for term in table if term not in shared}
            if own := self._sum(estimates, keys, self.printer.origins):
                addends.append((1, _times([*self.in_mode(mode), summed(own)])))
        return addends

    def in_chosen_form(self, estimates: Estimates, row: int) -> Estimates:
        return estimates

    def rule(self, number: int, memory: Mapping[str, int]) -> When:
        """`memory` has the values in the edge's target."""
        edge, plain, epoch = self.field.edges[number], self.printer.plain, self.printer.epoch
        conditions = self.in_mode(edge.source)
        for label, way in edge.conditions:
            pivot = Weight(guard(label), pivot_of(self.field.guards[label]))
            turn = 1 if plain.values[pivot] > 0 else -1
            left = summed(self._argument(plain, guard(label), epoch, turn, constant=False))
            bound = self._number(plain, Weight(guard(label), ()), -turn)
            conditions.append((">=", left, bound) if way == turn else (">=", bound, left))
        changed = memory if edge.source != edge.target else {}
        effects: dict[str, Tree] = {name: ("number", value) for name, value in changed.items()}
        for row, name in enumerate(self.printer.names.states):
            if reset(number, row) in self.field.arguments:
                effects[name] = summed(self._argument(plain, reset(number, row), epoch))
        return When(conditions, effects)

    def readings(self) -> dict[str, Tree]:
        """Of the sensors that give more than a state."""
        names, sensors, found = self.printer.names, self.printer.sensors, {}
        rails = zip(*sensors.rails_of(len(names.measured)), strict=True)
        for row, (name, (low, high, fold)) in enumerate(zip(names.measured, rails, strict=True)):
            tree: Tree = "name", name
            for number in np.flatnonzero(sensors.direct[row]) if sensors.direct else ():
                share = self._parameter(sensors.direct[row][number])
                tree = "+", tree, ("*", share, ("name", names.inputs[number]))
            if np.isfinite(fold):
                tree = "max", tree, ("-", ("number", 2 * fold), tree)
            tree = ("max", tree, ("number", low)) if np.isfinite(low) else tree
            tree = ("min", tree, ("number", high)) if np.isfinite(high) else tree
            if tree[0] != "name":
                found[name] = tree
        return found

    def _sum(
        self, estimates: Estimates, keys: Mapping[Term, Parameter], origins: Any, way: int = 1
    ) -> list[Addend]:
        addends = []
        for term in in_reading_order(keys):
            value = way * estimates.values[keys[term]]
            if not (value or self._is_estimated(estimates, keys[term])):
                continue
            own = -1 if value < 0 else 1
            factors = [self._number(estimates, keys[term], own * way)]
            if band := estimates.bands.get(term):
                factors.append(self.clip(estimates, band, origins))
            for variable, power in Counter(() if band else term).items():
                base = self._variable(variable, estimates, origins)
                factors.append(("^", base, ("number", power)) if power > 1 else base)
            if len(factors) > 1 and factors[0] == ("number", 1):
                del factors[0]
            addends.append((own, _times(factors)))
        return addends

    def _argument(
        self,
        estimates: Estimates,
        owner: Variable,
        origins: Any,
        way: int = 1,
        constant: bool = True,
    ) -> list[Addend]:
        terms = [term for term in estimates.terms_of(owner) if term or constant]
        return self._sum(estimates, {term: Weight(owner, term) for term in terms}, origins, way)

    def clip(self, estimates: Estimates, band: Band, origins: Any) -> Tree:
        axis = summed(self._argument(estimates, sign(band.low), origins, constant=False))
        return "clip", axis, *(self._number(estimates, Weight(sign(k), ()), -1) for k in band)

    def _variable(self, variable: Variable, estimates: Estimates, origins: Any) -> Tree:
        (kind, number), names = variable, self.printer.names
        if (column := self.printer.column(variable)) is not None:
            name, origin = [*names.states, *names.inputs, self.time][column], origins[column]
            if not origin:
                return "name", name
            return summed([(1, ("name", name)), (-origin, ("number", abs(origin)))])
        if kind == Kind.RATE:
            return "name", Rate(names.inputs[number])
        if variable.is_wave:
            angle = self._variable(CLOCK if number == TIME else state(number), estimates, origins)
            frequency = (
                self._forcing(estimates)
                if number == TIME
                else self._number(estimates, frequency_of(number))
            )
            return str(kind), ("*", frequency, angle)
        if kind == Kind.FORMULA:
            leaves = {state(k): name for k, name in enumerate(names.states)} | {CLOCK: self.time}
            leaves |= {driver(k): name for k, name in enumerate(names.inputs)}
            meanings = {key: ("name", name) for key, name in leaves.items()}
            return substituted(self.field.known.formulas[number], meanings)
        level = self._level(sign(number) if kind == Kind.ABS else variable)
        if kind == Kind.ABS and number in estimates.hinges:
            return "max", ("number", 0), level if estimates.hinges[number] > 0 else ("neg", level)
        if kind == Kind.SIGN and stiction_of(number) in self.field.values:
            return "sign", level, self._number(self.printer.plain, stiction_of(number))
        return str(kind), level

    def _forcing(self, estimates: Estimates) -> Tree:
        """The frequency has the name that the equations print, so that it can be swept."""
        if (key := frequency_of(TIME)) not in self._named:
            name = self.spare(wave_name(TIME, self.printer.names))
            value = estimates.values[key]
            if self.with_parameters and self._is_estimated(estimates, key):
                self.parameters[name] = value
            else:
                self.definitions = {name: ("number", value), **self.definitions}
            self._named[key] = "name", name
        return self._named[key]

    def _level(self, owner: Variable) -> Tree:
        """The argument of a switch or a gate. It gets a name, unless it is just a variable."""
        if owner not in self._named:
            tree = summed(self._argument(self.printer.plain, owner, self.printer.epoch))
            if tree[0] != "name":
                place = (
                    [*self.field.switches].index(owner.number) if owner.is_surface else owner.number
                )
                name = self.spare(f"{'s' if owner.is_surface else 'g'}{place + 1}")
                self.definitions[name] = tree
                tree = "name", name
            self._named[owner] = tree
        return self._named[owner]

    def _number(self, estimates: Estimates, key: Parameter, way: int = 1) -> Tree:
        value = way * estimates.values.get(key, 0.0) + 0.0
        if not self._is_estimated(estimates, key):
            return "number", float(f"{value:.15g}")
        if (key, value) not in self._named:
            self._named[key, value] = self._parameter(value)
        return self._named[key, value]

    def _parameter(self, value: float) -> Tree:
        if not self.with_parameters:
            return "number", value
        name = next(own for k in count(1) if (own := f"p{k}") not in self.taken)
        self.parameters[self.spare(name)] = value
        return "name", name

    def _is_estimated(self, estimates: Estimates, key: Parameter) -> bool:
        """A surface's largest weight only sets its scale."""
        is_weight = isinstance(key, Weight) and key.owner.is_surface
        if is_weight and key.term == pivot_of(self.field.arguments[key.owner]):  # type: ignore[union-attr]
            return False
        slopes = np.abs(estimates.slopes.get(key, 0.0))
        return bool(np.any(slopes > 1e-7 * abs(estimates.values.get(key, 0.0))))
