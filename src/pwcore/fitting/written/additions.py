"""What a search added to written equations, as text in their own language."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np
from scipy.linalg import orth

from pwcore.common.types import Array
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.written.setting import Setting
from pwcore.model.field.bands import Band
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import pivot_of
from pwcore.model.field.terms import Coefficient, Variable, Weight, sign
from pwcore.model.field.trees import Tree, names_in, nodes, substituted, value_of
from pwcore.model.language import editing
from pwcore.model.language.equations import Rate
from pwcore.model.language.lowering import Slot
from pwcore.model.language.spelling import Plain, Spelling, summed
from pwcore.model.signals.names import Names
from pwcore.model.signals.sensors import Sensors
from pwcore.model.text.equations import Estimates
from pwcore.model.text.printing import Extent, Printer
from pwcore.model.text.source import Addend, SourceWriter

_SPANNED = 1e-4  # of a term's size


class _Writer(SourceWriter):
    """It writes a band as ``clip(z)`` or as ``z - clip(z)``, whichever the user's terms call for.

    Their own term in z then stays the slope of a saturation's inside, or of a gap's outside.
    """

    def __init__(self, printer: Printer, taken: list[Any]) -> None:
        super().__init__(printer, taken)
        self.beyond: set[Band] = set()  # in the equation that is being written

    def in_chosen_form(self, estimates: Estimates, row: int) -> Estimates:
        other, self.beyond = copy(estimates), set()
        other.values, other.slopes = values, slopes = dict(other.values), dict(other.slopes)
        for term, band in estimates.bands.items():
            if (key := Coefficient(row, term)) not in values:
                continue
            owner = sign(band.low)
            pivot = pivot_of(self.field.switches[band.low])
            outside = (own := self._written_slope(row, pivot[0])) + values.get(
                Coefficient(row, pivot), 0.0
            )
            if bool(own) == (abs(outside + values[key]) > abs(outside)):
                self.beyond.add(band)
                for each in filter(None, estimates.terms_of(owner)):
                    weight, linear = values[Weight(owner, each)], Coefficient(row, each)
                    values[linear] = values.get(linear, 0.0) + weight * values[key]
                    slopes[linear] = slopes.get(linear, 0.0) + weight * slopes[key]
                values[key] *= -1
        return other

    def clip(self, estimates: Estimates, band: Band, origins: Any) -> Tree:
        clip = super().clip(estimates, band, origins)
        return ("-", clip[1], clip) if band in self.beyond else clip

    def _written_slope(self, row: int, variable: Variable) -> float:
        """Of a written equation, at the data's centre and in the user's units."""
        field, units = self.field, self.printer.units
        assert field.written
        centre = field.variables(0.0, np.zeros(field.dim), np.zeros(field.inputs))
        graph = field.written.graph
        (slope,) = graph.evaluate([graph.slope(field.written.rows[row], variable)], centre)
        spread = units.joined.spread[self.printer.column(variable)]
        return float(slope * units.states.spread[row] / units.time.spread / spread)


class Additions:
    """The terms and rules that a field has beyond the user's equations."""

    def __init__(
        self, setting: Setting, problem: Problem, field: PolynomialField, covariance: Array
    ) -> None:
        self.setting, equations = setting, setting.equations
        states = tuple(f"#{name}" if is_reading else name for name, is_reading in setting.rows)
        names = Names(equations.time, states, setting.names.inputs, ())
        extent = Extent.of(field, problem.records.t, problem.guess, problem.records.u)
        printer = Printer(field, covariance, problem.units, names, extent, Sensors())
        self.writer = writer = _Writer(printer, [*equations.places, equations.time])
        self.memory, modes = [], setting.lowering.modes.values
        if field.modes > len(modes):
            self.memory = [writer.spare("mode")]
            modes = [{self.memory[0]: mode} for mode in range(field.modes)]
        writer.in_mode = lambda mode: [
            ("==", ("name", name), ("number", value)) for name, value in modes[mode].items()
        ]
        self.addends = {states[row]: self._beyond_own(problem, field, row) for row in problem.rows}
        own_guards = setting.lowering.field.guards.keys()
        self.rules = [
            writer.rule(number, modes[edge.target])
            for number, edge in enumerate(field.edges)
            if edge.conditions[0][0] not in own_guards
        ]

    @property
    def coefficients(self) -> list[str]:
        """The parameters by which the added terms are multiplied."""
        found = [_factor(tree) for own in self.addends.values() for _, tree in own]
        return [name for name in found if name in self.writer.parameters]

    def drop(self, coefficients: list[str]) -> None:
        """Take out the terms that have them."""
        for own in self.addends.values():
            own[:] = [each for each in own if _factor(each[1]) not in coefficients]

    def keep_the_main_terms(self) -> None:
        """Without the smooth terms that a search keeps beside a part, or a product's factors."""

        def rank(addend: Addend) -> float:
            return len([*nodes(addend[1])]) if _is_a_monomial(addend[1]) else np.inf

        ranks = [rank(each) for own in self.addends.values() for each in own]
        highest = np.inf if self.rules else max(ranks, default=0)
        for own in self.addends.values():
            own[:] = [each for each in own if rank(each) == highest]

    def text(self) -> str:
        """The user's, with all that was added. New coefficients start at 0."""
        spell = Spelling()
        endings = {
            name: spell.text(summed([(1, ("number", 0)), *own])).removeprefix("0 ")
            for name, own in self.addends.items()
            if own
        }
        trees = [tree for own in self.addends.values() for _, tree in own]
        trees += [tree for rule in self.rules for tree in rule.trees]
        lines = [f"memory {name}" for name in self.memory] + self.writer.lines_for(
            trees, dict.fromkeys(self.coefficients, 0.0)
        )
        lines += [rule.text(spell) for rule in self.rules]
        lines = ["# Added by the search:", *lines] if lines else []
        return editing.completed(self.setting.equations, endings, lines)

    def values_with(self, field: PolynomialField) -> dict[Slot, float]:
        """Of the new parameters as the search left them, and of the user's as a field has them."""
        lowering = self.setting.lowering
        known = dict(zip(lowering.slots, lowering.values_in(field), strict=True))
        return known | {Slot(name): value for name, value in self.writer.parameters.items()}

    def in_words(self, values: Mapping[str, float] | None = None) -> list[str]:
        """One text for each equation and each rule, with numbers for the added parameters."""
        numbers = {k: (values or {}).get(k, v) for k, v in self.writer.parameters.items()}
        meanings: dict[Any, Tree] = {k: ("number", float(f"{v:.4g}")) for k, v in numbers.items()}
        meanings |= {k: substituted(tree, meanings) for k, tree in self.writer.definitions.items()}
        texts = [
            f"{Rate(name)} gains {Plain().text(summed([_signed(a, meanings) for a in own]))}"
            for name, own in self.addends.items()
            if own
        ]
        return texts + [rule.substituted(meanings).text(Plain()) for rule in self.rules]

    def _beyond_own(self, problem: Problem, field: PolynomialField, row: int) -> list[Addend]:
        """An equation's new terms, less those that a change of the user's parameters can give."""
        (t, x, u), units, names = problem.points, problem.units, self.writer.printer.names
        run = 0 if problem.records.run is None else problem.records.run[problem.some]
        variables = field.variables(t, x, u, mode=problem.modes[problem.some], run=run)
        slopes = np.nan_to_num(field.parameter_slopes(variables, row))
        span = (
            orth(slopes / (np.linalg.norm(slopes, axis=0) + 1e-300), 1e-9)
            if slopes.size
            else slopes
        )
        columns = units.joined.outward(np.c_[x, u, t]).T
        points = dict(zip([*names.states, *names.inputs, names.time], columns, strict=True))
        points |= self.writer.parameters

        def is_spanned(tree: Tree) -> bool:
            if not (_is_a_monomial(tree) and names_in(tree) <= points.keys()):
                return False
            column = value_of(tree, points) + 0 * t
            left = column - span @ (span.T @ column)
            return bool(np.linalg.norm(left) <= _SPANNED * np.linalg.norm(column))

        return [each for each in self.writer.addends(row) if not is_spanned(each[1])]


def _is_a_monomial(tree: Tree) -> bool:
    return all(node[0] in ("name", "number", "*", "^") for node in nodes(tree))


def _factor(tree: Tree) -> Any:
    """The name with which a product begins, if it does."""
    while tree[0] == "*":
        tree = tree[1]
    return tree[1] if tree[0] == "name" else None


def _signed(addend: Addend, meanings: Mapping[Any, Tree]) -> Addend:
    """With numbers for its names, and a coefficient that is not negative."""
    (way, tree), name = addend, _factor(addend[1])
    if name in meanings and meanings[name][0] == "number" and meanings[name][1] < 0:
        way, meanings = -way, {**meanings, name: ("number", -meanings[name][1])}
    return way, substituted(tree, meanings)
