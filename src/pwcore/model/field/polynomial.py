"""Sparse polynomials in states, inputs, curves, signs and modes, with the edges between modes."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pwcore.common.types import Array
from pwcore.model.field.known import NOTHING, Known, Tie
from pwcore.model.field.surfaces import Surface, height, is_flat, pivot_of, product, row_of
from pwcore.model.field.terms import (
    CLOCK,
    TIME,
    Coefficient,
    Edge,
    Kind,
    Parameter,
    Term,
    Variable,
    Weight,
    cos,
    driver,
    edge_and_row,
    frequency_of,
    gate,
    guard,
    kink,
    monomials,
    rate_of,
    reset,
    sign,
    sin,
    state,
    stiction_of,
)
from pwcore.model.field.written import RUN, Written


@dataclass(frozen=True, eq=False)
class PolynomialField:
    """A parameter's value is its fixed part plus its free part; one that is in neither is zero."""

    dim: int
    inputs: int
    free: Mapping[Parameter, float]
    fixed: Mapping[Parameter, float]
    edges: tuple[Edge, ...] = ()  # of those that may be taken, the first is
    period: float = 0.0  # guards are looked at only this often, from the start of a run
    pinned: frozenset[Parameter] = frozenset()  # that may never be freed
    known: Known = NOTHING
    written: Written | None = None  # which is added to the polynomials

    def __post_init__(self) -> None:
        for rules in (self.known, self.written):
            if rules:
                free = {key: value for key, value in self.free.items() if rules.allows(key)}
                object.__setattr__(self, "free", free)

    @cached_property
    def values(self) -> dict[Parameter, float]:
        if self.known.held:
            return self.untied.values
        keys = {**self.free, **self.fixed}
        return {key: self.free.get(key, 0.0) + self.fixed.get(key, 0.0) for key in keys}

    @cached_property
    def ties(self) -> dict[Coefficient, Tie]:
        """The coefficients that follow from the others, so that the user's are held."""
        return self.known.ties(replace(self, known=self.known.loosened)) if self.known.held else {}

    @property
    def untied(self) -> Self:
        """With those among the free parameters, after the others."""
        return self._untied if self.known.held else self

    @cached_property
    def _untied(self) -> Self:
        values: dict[Any, float] = {None: 1.0, **self.free}
        tied: Any = {
            key: sum(c * values[k] for k, c in tie.items()) for key, tie in self.ties.items()
        }
        return replace(self, free={**self.free, **tied}, known=self.known.loosened)

    @cached_property
    def mixing(self) -> Array:
        """The slopes (its parameters, parameters) of the untied field's vector in this one's."""
        shares = [[tie.get(key, 0.0) for key in self.free] for tie in self.ties.values()]
        return np.vstack([np.eye(len(self.free)), *shares])

    @cached_property
    def coefficients(self) -> dict[Coefficient, float]:
        return {key: value for key, value in self.values.items() if isinstance(key, Coefficient)}

    @cached_property
    def weights(self) -> dict[Weight, float]:
        return {key: value for key, value in self.values.items() if isinstance(key, Weight)}

    @cached_property
    def arguments(self) -> dict[Variable, dict[Term, float]]:
        arguments: dict[Variable, dict[Term, float]] = {}
        for key in sorted(self.weights):
            arguments.setdefault(key.owner, {})[key.term] = self.weights[key]
        return arguments

    @cached_property
    def switches(self) -> dict[int, Surface]:
        """By their labels; the fixed planes come first."""
        return dict(sorted(self._labelled(Kind.SIGN).items(), key=lambda s: not is_flat(s[1])))

    @property
    def next_label(self) -> int:
        """For a further switch."""
        return max(self.switches, default=-1) + 1

    @cached_property
    def planes(self) -> dict[int, Array]:
        """The normal and offset (d + 1,) of each switch that is a fixed plane."""
        return {k: row_of(each, self.dim) for k, each in self.switches.items() if is_flat(each)}

    @cached_property
    def guards(self) -> dict[int, Surface]:
        return self._labelled(Kind.GUARD)

    @cached_property
    def gates(self) -> dict[int, Surface]:
        return self._labelled(Kind.TANH)

    @cached_property
    def waves(self) -> dict[int, float]:
        """Each wave's frequency, by its argument."""
        return {k: self.weights[frequency_of(k)] for k in self._labelled(Kind.COS)}

    @cached_property
    def used(self) -> list[Variable]:
        """The variables that some equation has."""
        own = {variable for key in self.coefficients for variable in key.term}
        return sorted(own | self.written.variables if self.written else own)

    @property
    def steps(self) -> list[int]:
        """The labels of the switches at which it jumps, and does not bend."""
        return sorted(self.switches.keys() - self.kinks)

    @property
    def matrix(self) -> Array:
        """The coefficients (d, d) of the states themselves."""
        rows = [[Coefficient(i, (state(j),)) for j in range(self.dim)] for i in range(self.dim)]
        return np.array([[self.values.get(key, 0.0) for key in row] for row in rows])

    @cached_property
    def kinks(self) -> list[int]:
        return [v.number for v in self.used if v.kind == Kind.ABS]

    @cached_property
    def mode_sets(self) -> list[Variable]:
        return [v for v in self.used if v.kind == Kind.MODE]

    @cached_property
    def modal_rows(self) -> list[int]:
        """The states whose equations depend on the mode."""
        return sorted({key.row for key in self.coefficients if {*key.term} & {*self.mode_sets}})

    @cached_property
    def modes(self) -> int:
        named = [1 + max(edge.source, edge.target) for edge in self.edges]
        named.append(self.written.modes if self.written else 1)
        return max([*named, *(v.number.bit_length() for v in self.mode_sets)])

    @property
    def unpinned(self) -> list[Weight]:
        """The guards' weights that are held, though they were estimated; see `modes.ticks`."""
        held = [key for key in self.weights if key.owner.kind == Kind.GUARD and key in self.fixed]
        return [
            key
            for key in held
            if (abs(self.fixed[key]) != 1 and key.term != (CLOCK,)) or not key.term
        ]

    @property
    def jumping(self) -> list[int]:
        return sorted({edge_and_row(each)[1] for each in self.arguments if each.kind == Kind.RESET})

    def resets_of(self, edge: int) -> dict[int, Surface]:
        """What an edge adds to each state that it changes."""
        owners = {row: reset(edge, row) for row in range(self.dim)}
        return {row: self.arguments[own] for row, own in owners.items() if own in self.arguments}

    def is_placed_by_fit(self, label: int) -> bool:
        """Whether a switch's offset is estimated, and is neither given nor a velocity's zero."""
        return Weight(sign(label), ()) in self.free

    def sticks_on(self, label: int) -> bool:
        """Whether a switch has static friction."""
        return stiction_of(label) in self.values or bool(
            self.written and label in self.written.stictions
        )

    @property
    def is_smooth(self) -> bool:
        return not (self.switches or self.edges)

    @cached_property
    def is_affine(self) -> bool:
        """In the states and inputs, between its switches and in each mode."""
        smooth = [[v for v in key.term if not v.is_step] for key in self.coefficients]
        curved = self.gates or self.waves.keys() - {TIME}
        return not curved and all(len(term) < 2 for term in smooth)

    @cached_property
    def vector(self) -> Array:
        """The free parts (parameters,)."""
        return np.array(list(self.free.values()), dtype=float)

    def with_vector(self, vector: Array) -> Self:
        free = dict(zip(self.free, vector.tolist(), strict=True))
        rest = self.fixed, self.edges, self.period, self.pinned, self.known, self.written
        return type(self)(self.dim, self.inputs, free, *rest)

    def without_free_terms(self) -> Self:
        """With every free coefficient at zero."""
        free = {key: 0.0 if isinstance(key, Coefficient) else c for key, c in self.free.items()}
        return replace(self, free=free)

    @cached_property
    def reach(self) -> Array:
        """The least and the greatest change (2, parameters) that one step of a fit may make."""
        limits = [self.written.reach(*pair) for pair in self.free.items()] if self.written else []
        return np.reshape(limits, (-1, 2)).T - self.vector

    def freeing(self, keys: Iterable[Parameter]) -> Self:
        """With more free parameters, at zero."""
        new = {key: 0.0 for key in keys if key not in self.free and key not in self.pinned}
        return replace(self, free={**self.free, **new})

    def keeping(self, keep: Callable[[Parameter], bool]) -> Self:
        free, fixed = (
            {k: c for k, c in part.items() if keep(k)} for part in (self.free, self.fixed)
        )
        return replace(self, free=free, fixed=fixed)

    def with_surface(self, owner: Variable, surface: Surface, known: bool = False) -> Self:
        """Add a switch or a guard. Unless it is known, its largest weight is held at 1 or -1."""
        pivot = pivot_of(surface)
        scale = abs(surface[pivot]) if known or owner.kind == Kind.GUARD else surface[pivot]
        scale = 1 if pivot == (CLOCK,) else scale  # whose unit is a sample, and not its spread
        bare = self.without_argument(owner)
        free, fixed = dict(bare.free), dict(bare.fixed)
        for term, value in surface.items():
            (fixed if known or term == pivot else free)[Weight(owner, term)] = value / scale
        return replace(self, free=free, fixed=fixed)

    def setting(self, values: Mapping[Any, float]) -> Self:
        """With other values for some parameters, which are free unless they were fixed."""
        held = {key: value for key, value in values.items() if key in self.fixed}
        free = {key: value for key, value in values.items() if key not in held}
        return replace(self, free={**self.free, **free}, fixed={**self.fixed, **held})

    def with_wave(self, argument: int, frequency: float) -> Self:
        key = frequency_of(argument)
        return replace(self, free={**self.free, key: frequency - self.fixed.get(key, 0.0)})

    def without_argument(self, owner: Variable) -> Self:
        return self.keeping(lambda key: not isinstance(key, Weight) or key.owner != owner)

    def without_switch(self, label: int) -> Self:
        bare = self.without_argument(sign(label)).without_argument(stiction_of(label).owner)
        gone = {sign(label), kink(label)}
        return bare.keeping(lambda key: isinstance(key, Weight) or not gone & {*key.term})

    def without_edge(self, number: int) -> Self:
        edges = self.edges[:number] + self.edges[number + 1 :]
        guards = {guard(label) for edge in edges for label, _ in edge.conditions}

        def kept(part: Mapping[Parameter, float]) -> Iterator[tuple[Parameter, float]]:
            for key, value in part.items():
                if isinstance(key, Weight) and key.owner.kind == Kind.RESET:
                    edge, row = edge_and_row(key.owner)
                    if edge != number:
                        yield Weight(reset(edge - (edge > number), row), key.term), value
                elif (
                    isinstance(key, Coefficient)
                    or key.owner.kind != Kind.GUARD
                    or key.owner in guards
                ):
                    yield key, value

        free, fixed = dict(kept(self.free)), dict(kept(self.fixed))
        return replace(self, free=free, fixed=fixed, edges=edges).tidied()

    def without_powers(self) -> Self:
        return self.keeping(
            lambda key: isinstance(key, Weight) or len({*key.term}) == len(key.term)
        )

    def uncurved(self, angles_too: bool = False) -> Self:
        """Without its gates and the waves of states that are no angles; itself if it has none."""
        angles = {k for k in self.waves if frequency_of(k) in self.fixed and not angles_too}
        tuned = self.waves.keys() - angles - {TIME}
        curves = {*map(gate, self.gates), *map(cos, tuned), *map(sin, tuned)}
        bare = self.keeping(lambda key: isinstance(key, Weight) or not curves & {*key.term})
        return bare.tidied() if curves else self

    def softened(self, label: int, width: float) -> Self:
        """With a gate in place of a plane, whose jump is cut down to its constant part."""
        step = gate(max(self.gates, default=-1) + 1)
        smooth = self.without_switch(label)
        surface = dict.fromkeys(monomials(self.dim, 0, 1), 0.0) | dict(self.switches[label])
        smooth = smooth.setting({Weight(step, term): c / width for term, c in surface.items()})
        jumping = [key.row for key in self.coefficients if sign(label) in key.term]
        return smooth.freeing(Coefficient(row, (step,)) for row in jumping)

    def tidied(self) -> Self:
        """Without the switches and curves that were being estimated, and that no term uses."""
        estimated = {key.owner for key in self.free if isinstance(key, Weight)}
        estimated = {owner for owner in estimated if owner.is_curve}
        estimated |= {cos(argument) for argument in self.waves if argument != TIME}
        for label in self.switches:
            if any(Weight(sign(label), t) not in self.fixed for t in monomials(self.dim, 0, 1)):
                estimated |= {sign(label), stiction_of(label).owner}
        used = {*self.used, *map(sign, self.kinks)}
        used |= {stiction_of(v.number).owner for v in self.used if v.kind == Kind.SIGN}
        used |= {v for key in self.weights if key.owner not in estimated - used for v in key.term}
        idle = estimated - used
        return self.keeping(lambda key: isinstance(key, Coefficient) or key.owner not in idle)

    def variables(
        self, t: Any, x: Array, u: Array, side: Array | None = None, mode: Any = 0, run: Any = 0
    ) -> dict[Variable, Any]:
        """Values (...) at states (..., d) and inputs (..., inputs).

        The first switches are on the sides given (..., k), and the others on the state's own.
        The inputs are taken to be steady.
        """
        values: dict[Variable, Any] = {state(i): x[..., i] for i in range(self.dim)}
        values |= {driver(i): u[..., i] for i in range(self.inputs)} | {CLOCK: t}
        values |= self.known.values(values)
        values |= {rate_of(i): 0 * u[..., i] for i in range(self.inputs)} | {RUN: run}
        values |= {
            key.owner: c for key, c in self.weights.items() if key.owner.kind == Kind.PARAMETER
        }
        values |= {each: (each.number >> mode & 1) * 1.0 for each in self.mode_sets}
        for argument, frequency in self.waves.items():
            angle = frequency * (t if argument == TIME else x[..., argument])
            values[cos(argument)], values[sin(argument)] = np.cos(angle), np.sin(angle)
        for label, surface in self.gates.items():
            values[gate(label)] = np.tanh(height(surface, values))
        for index, (label, surface) in enumerate(self.switches.items()):
            values |= self._formulas_in(surface, values)
            level = height(surface, values)
            given = side is not None and index < side.shape[-1]
            way = side[..., index] if given else np.where(level >= 0, 1.0, -1.0)  # type: ignore[index]
            values[sign(label)], values[kink(label)] = way, way * level
        for owner, surface in self.arguments.items() if self.written else ():
            if owner.kind in (Kind.GUARD, Kind.RESET):
                values |= self._formulas_in(surface, values)
        return values

    def _formulas_in(self, surface: Surface, values: Mapping[Variable, Any]) -> dict[Variable, Any]:
        if not self.written:
            return {}
        own = [v for term in surface for v in term if v.kind == Kind.WRITTEN]
        found = self.written.graph.evaluate([v.number for v in own], values)
        return {v: each + 0 * values[state(0)] for v, each in zip(own, found, strict=True)}

    def evaluate(self, variables: Mapping[Variable, Any]) -> Array:
        """The field (..., d)."""
        field = np.zeros((*np.shape(variables[state(0)]), self.dim))
        for (row, term), coefficient in self.coefficients.items():
            field[..., row] += product(term, variables, coefficient)
        if self.written:
            for row, rate in enumerate(self.written.graph.evaluate(self.written.rows, variables)):
                field[..., row] += rate
        return field

    def parameter_slopes(self, variables: Mapping[Variable, Any], row: int) -> Array:
        """The derivatives (..., written parameters) of one component of the field."""
        assert self.written
        graph, shape = self.written.graph, np.shape(variables[state(0)])
        slopes = [graph.slope(self.written.rows[row], key.owner) for key in self.written.bounds]
        table = np.zeros((*shape, len(slopes)))
        for k, values in enumerate(graph.evaluate(slopes, variables)):
            table[..., k] = values
        return table

    def sizes(self, t: Array, x: Array, u: Array, mode: Any = 0) -> Array:
        """The field's RMS (d,) over times (n,), states (n, d) and inputs (n, inputs)."""
        return np.sqrt(np.mean(self.evaluate(self.variables(t, x, u, mode=mode)) ** 2, axis=0))

    def _labelled(self, kind: Kind) -> dict[int, Surface]:
        return {owner.number: each for owner, each in self.arguments.items() if owner.kind == kind}
