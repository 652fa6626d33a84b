"""From written equations to a field in scaled variables, which the kernel can run."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pwcore.common.types import Array
from pwcore.model.field.graph import ONE, ZERO, Graph, Node
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import Surface
from pwcore.model.field.terms import (
    CLOCK,
    Edge,
    Kind,
    Variable,
    Weight,
    among,
    driver,
    guard,
    rate_of,
    reset,
    sign,
    state,
)
from pwcore.model.field.trees import Tree, is_leaf
from pwcore.model.field.written import RUN, Written, parameter, written
from pwcore.model.language.equations import Equations, Rate
from pwcore.model.language.memory import Modes
from pwcore.model.language.rules import essential_conditions, height_of
from pwcore.model.language.spelling import Plain
from pwcore.model.language.switches import Side, Switches
from pwcore.model.signals.units import Units

_TIE = 1e-8  # by which a surface in the inputs is moved, so that a value exactly on it has a side
_PROBES = 64


class Row(NamedTuple):
    """One of the field's states."""

    name: str
    is_reading: bool = False  # then it only stands for a sensor's formula


class Slot(NamedTuple):
    """One of the field's free parameters."""

    name: str
    run: int | None = None


class Stepping(NamedTuple):
    """How steps adapt: their allowed error, and how many may replace a planned one."""

    tolerance: float
    effort: float


def slots_of(equations: Equations, runs: int) -> list[Slot]:
    return [
        Slot(name, run)
        for name, own in equations.parameters.items()
        for run in (range(runs) if own.is_per_run else [None])
    ]


class Lowering:
    """Each parameter is scaled by its value in the text, so that it begins at 1, -1 or 0."""

    def __init__(
        self, equations: Equations, rows: Sequence[Row], units: Units, runs: int, stepping: Stepping
    ) -> None:
        self.equations, self.rows, self.units = equations, rows, units
        self.graph, self.stepping = Graph(), stepping
        self.modes, self.switches = Modes(equations), Switches(equations)
        self.slots = slots_of(equations, runs)
        self.starts = np.array([equations.parameters[slot.name].value for slot in self.slots])
        self.scales = np.where(self.starts, np.abs(self.starts), 1.0)
        self.meanings = self._variables() | self._parameters()
        for key, tree in self.switches.definitions.items():
            self.meanings[key] = self._node(tree)

    @cached_property
    def field(self) -> PolynomialField:
        """At the values in the text."""
        keys = [*map(parameter, range(len(self.slots)))]
        free: dict[Any, float] = dict(zip(keys, (self.starts / self.scales).tolist(), strict=True))
        field = PolynomialField(len(self.rows), len(self.equations.inputs), free, {})
        for label, switch in enumerate(self.switches.all):
            surface = self._surface(self._node(switch.level), -_TIE if switch.is_strict else 0.0)
            field = field.with_surface(sign(label), surface, known=True)
        field = self._with_edges(field)
        rows, readings = [], {}
        for i, (name, is_reading) in enumerate(self.rows):
            centre, spread = self.units.states.centre[i], self.units.states.spread[i]
            rate = ZERO if is_reading else self.meanings[Rate(name)]
            rows.append(self.graph.scaled(rate, 0, self.units.time.spread / spread))
            if is_reading:
                readings[i] = self.graph.scaled(self._reading(name), -centre / spread, 1 / spread)
        owners = {key.owner for key in field.fixed if isinstance(key, Weight)}
        owners |= {reset(k, i) for k in range(len(field.edges)) for i in range(field.dim)}
        own = Written(
            graph=self.graph,
            rows=tuple(rows),
            readings=readings,
            stictions=self._stictions(),
            owners=frozenset(owners),
            curved=frozenset(field.switches.keys() - field.planes.keys()),
            edges=len(field.edges),
            modes=len(self.modes),
            bounds=self._bounds(keys),
            unsized=frozenset(key for key in keys if not free[key]),
            tolerance=self.stepping.tolerance,
            effort=self.stepping.effort,
        )
        return replace(field, written=own)

    def field_at(self, values: Array) -> PolynomialField:
        """For the slots' values (slots,) in the user's units."""
        return self.field.with_vector(values / self.scales)

    def values_in(self, field: PolynomialField) -> Array:
        """The reverse."""
        return self.scales * [field.values[parameter(k)] for k in range(len(self.slots))]

    @cached_property
    def planes(self) -> dict[int, list[Node]]:
        """The normal and the offset (d + 1,) of each switch that is a fixed plane, by its label."""
        graph, states = self.graph, [*map(state, range(len(self.rows)))]
        found = {}
        for label, switch in enumerate(self.switches.all):
            level = self._node(switch.level)
            normal = [graph.slope(level, each) for each in states]
            if _moving(graph, level) <= {*states} and not _moving(graph, *normal):
                found[label] = [*normal, level]
        return found

    @cached_property
    def order(self) -> list[int]:
        """The places among the field's switches of those that a user sees; planes come first."""
        labels = [*self.field.switches]
        return [labels.index(k) for k in sorted(sorted(labels), key=lambda k: k not in self.planes)]

    def level_of(self, label: int) -> Node:
        """A switch's argument, as the kernel has it."""
        graph = self.graph

        def factor(variable: Variable) -> Node:
            return variable.number if variable.kind == Kind.WRITTEN else graph.name(variable)

        terms = self.field.switches[label].items()
        return graph.total(graph.product(graph.number(c), *map(factor, term)) for term, c in terms)

    def switch_text(self, label: int) -> str:
        """Its argument, with no ``- -2`` and no ``- 0``."""
        match tree := self.switches.all[label].as_written:
            case "-", a, ("neg", b):
                tree = "+", a, b
            case "-", a, ("number", 0):
                tree = a
            case "-", ("number", 0), b:
                tree = "neg", b
        return Plain().text(tree)

    @cached_property
    def placing(self) -> list[int]:
        """The slots on which the place of some switch, kink or guard depends, or a breakaway."""
        surfaces = *self.field.switches.values(), *self.field.guards.values()
        own = [
            v.number for each in surfaces for term in each for v in term if v.kind == Kind.WRITTEN
        ]
        own += self._stictions().values()
        used = {key for node in own for key in self.graph.names[node]}
        return [k for k in range(len(self.slots)) if parameter(k).owner in used]

    def _variables(self) -> dict[Any, Node]:
        equations, graph, scale = self.equations, self.graph, self.units.joined
        names = [*(None if row.is_reading else row.name for row in self.rows), *equations.inputs]
        variables = [*map(state, range(len(self.rows))), *map(driver, range(len(equations.inputs)))]
        columns = zip(
            [*names, equations.time], [*variables, CLOCK], *vars(scale).values(), strict=True
        )
        meanings: dict[Any, Node] = {
            name: graph.scaled(graph.name(variable), centre, spread)
            for name, variable, centre, spread in columns
        }
        for k, name in enumerate(equations.inputs):
            unit = self.units.inputs.spread[k] / self.units.time.spread
            meanings[Rate(name)] = graph.scaled(graph.name(rate_of(k)), 0, unit)
        for name in equations.memory:
            meanings[name] = graph.total(
                graph.scaled(graph.name(among(self.modes.where(name, value))), 0, value)
                for value in sorted({own[name] for own in self.modes.values} - {0})
            )
        return meanings | {Side(k): graph.name(sign(k)) for k in range(len(self.switches.all))}

    def _parameters(self) -> dict[Any, Node]:
        graph = self.graph
        meanings = dict.fromkeys(self.equations.parameters, ZERO)
        for k, (name, run) in enumerate(self.slots):
            value = graph.scaled(graph.name(parameter(k).owner), 0, self.scales[k])
            applies = ONE if run is None else graph.apply("==", graph.name(RUN), graph.number(run))
            meanings[name] = graph.apply("+", meanings[name], graph.product(value, applies))
        return meanings

    def _node(self, tree: Tree) -> Node:
        graph, (kind, *rest) = self.graph, tree
        if is_leaf(tree):
            return graph.of_tree(tree, self.meanings)
        if kind != "kink":
            return graph.pointwise(kind, *[self._node(each) for each in rest])
        side = graph.apply("frozen", self._node(rest[0]))
        (bend, *operands) = rest[1]
        first, *second = (self._node(each) for each in operands)
        if bend == "abs":
            return graph.product(side, first)
        shares = [
            graph.scaled(side, 0.5, way / 2) for way in ((1, -1) if bend == "max" else (-1, 1))
        ]
        return graph.total(map(graph.product, shares, [first, *second]))

    def _reading(self, name: str) -> Node:
        tree = self.equations.expanded(self.equations.readings[name])
        return self._node(self.switches.sliding_signs_in(tree))

    def _stictions(self) -> dict[int, Node]:
        limits = {k: each.breakaway for k, each in enumerate(self.switches.all) if each.breakaway}
        return {
            label: self.graph.scaled(self._node(self.equations.expanded(tree)), -1, 1)
            for label, tree in limits.items()
        }

    def _bounds(self, keys: list[Weight]) -> dict[Weight, tuple[float, float]]:
        parameters = [self.equations.parameters[slot.name] for slot in self.slots]
        return {
            key: (own.low / scale, own.high / scale)
            for key, own, scale in zip(keys, parameters, self.scales.tolist(), strict=True)
        }

    def _with_edges(self, field: PolynomialField) -> PolynomialField:
        labels: dict[tuple[Node, float], int] = {}
        edges, resets = [], dict[Any, float]()
        for number, change in enumerate(self.modes.changes):
            conditions = []
            for condition in essential_conditions(self.equations, change):
                level = self._node(height_of(condition))
                can_rest = all(v.kind != Kind.STATE for v in self.graph.names[level])
                shift = _TIE if condition[0] == ">=" else -_TIE
                key = level, shift if can_rest else 0.0
                if key not in labels:
                    labels[key] = len(labels)
                    field = field.with_surface(guard(labels[key]), self._surface(*key), known=True)
                conditions.append((labels[key], 1))
            edges.append(Edge(change.source, change.target, tuple(conditions)))
            for name, tree in change.resets.items():
                i = self.rows.index(Row(name))
                step = self.graph.apply("-", self._node(tree), self.meanings[name])
                step = self.graph.scaled(step, 0, 1 / self.units.states.spread[i])
                resets[Weight(reset(number, i), (written(step),))] = 1.0
        period = self.equations.period / float(self.units.time.spread)
        return replace(field, fixed={**field.fixed, **resets}, edges=tuple(edges), period=period)

    def _surface(self, level: Node, shift: float) -> Surface:
        """Of a size near 1, as the kernel needs it. A plane with no parameter is a plain sum."""
        graph, states = self.graph, [*map(state, range(len(self.rows)))]
        normal = [graph.constant(graph.slope(level, each)) for each in states]
        if graph.names[level] <= {*states} and None not in normal and any(normal):
            (offset,) = graph.evaluate([level], dict.fromkeys(states, 0.0))
            weights = zip([(), *((each,) for each in states)], [offset, *normal], strict=True)
            return {term: float(weight) for term, weight in weights if weight}
        return {(written(graph.scaled(level, shift, 1 / self._size(level))),): 1.0}

    def _size(self, level: Node) -> float:
        """How much a formula varies over the usual states and inputs."""
        rng, points = np.random.default_rng(0), {}
        for key in sorted(self.graph.names[level]):
            points[key] = self._probes(key, rng.standard_normal(_PROBES))
        values = np.ravel(self.graph.evaluate([level], points)[0])
        values = values[np.isfinite(values)]
        size = np.subtract(*np.quantile(values, [0.85, 0.15])) / 2 if len(values) else 0
        return float(size or np.abs(values).max(initial=0) or 1)

    def _probes(self, key: Variable, normal: Array) -> Any:
        if key.kind == Kind.PARAMETER:
            return self.starts[key.number] / self.scales[key.number]
        if key.is_step:
            return np.sign(normal) if key.kind == Kind.SIGN else 1.0 * (normal > 0)
        return {Kind.TIME: 40, Kind.RUN: 0}.get(key.kind, 1) * normal


def _moving(graph: Graph, *nodes: Node) -> set[Any]:
    keys: set[Any] = {key for node in nodes for key in graph.names[node]}
    return {key for key in keys if key.kind not in (Kind.PARAMETER, Kind.RUN)}
