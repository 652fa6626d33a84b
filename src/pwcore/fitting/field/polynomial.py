"""Sparse polynomials in states, inputs, waves, gates and signs."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any, Self

import numpy as np

from pwcore.fitting.field.terms import (
    TIME,
    Coefficient,
    Kind,
    Parameter,
    Term,
    Variable,
    Weight,
    cos,
    driver,
    frequency_of,
    gate,
    sign,
    sin,
    state,
)
from pwcore.types import Array


@dataclass(frozen=True, eq=False)
class PolynomialField:
    """A parameter's value is its fixed part plus its free part; one that is in neither is zero."""

    dim: int
    inputs: int
    free: Mapping[Parameter, float]
    fixed: Mapping[Parameter, float]

    @cached_property
    def values(self) -> dict[Parameter, float]:
        keys = {**self.free, **self.fixed}
        return {key: self.free.get(key, 0.0) + self.fixed.get(key, 0.0) for key in keys}

    @cached_property
    def coefficients(self) -> dict[Coefficient, float]:
        return {key: value for key, value in self.values.items() if isinstance(key, Coefficient)}

    @cached_property
    def weights(self) -> dict[Weight, float]:
        return {key: value for key, value in self.values.items() if isinstance(key, Weight)}

    @cached_property
    def planes(self) -> dict[int, Array]:
        """Each plane's normal and offset (d + 1,), by its label."""
        return self._arguments(Kind.SIGN)

    @cached_property
    def gates(self) -> dict[int, Array]:
        """The weights and offset (d + 1,) of each gate's argument, by its label."""
        return self._arguments(Kind.TANH)

    @cached_property
    def waves(self) -> dict[int, float]:
        """Each wave's frequency, by its argument."""
        return {key.axis: value for key, value in self.weights.items() if key.owner.is_wave}

    @cached_property
    def is_affine(self) -> bool:
        """In the states and inputs, on each side of its planes."""
        smooth = [[v for v in key.term if v.kind != Kind.SIGN] for key in self.coefficients]
        curved = self.gates or self.waves.keys() - {TIME}
        return not curved and all(len(term) < 2 for term in smooth)

    @cached_property
    def vector(self) -> Array:
        """The free parts (parameters,)."""
        return np.array(list(self.free.values()), dtype=float)

    def with_vector(self, vector: Array) -> Self:
        free = dict(zip(self.free, vector.tolist(), strict=True))
        return type(self)(self.dim, self.inputs, free, self.fixed)

    def freeing(self, keys: Iterable[Parameter]) -> Self:
        """With more free parameters, at zero."""
        return replace(self, free={**self.free, **{k: 0.0 for k in keys if k not in self.free}})

    def keeping(self, keep: Callable[[Parameter], bool]) -> Self:
        free, fixed = (
            {k: c for k, c in part.items() if keep(k)} for part in (self.free, self.fixed)
        )
        return replace(self, free=free, fixed=fixed)

    def with_plane(self, row: Array, label: int, known: bool = False) -> Self:
        """Add a plane (d + 1,). Unless it is known, its normal's largest part is held at 1."""
        pivot = int(np.argmax(np.abs(row[:-1])))
        row = row / (abs(row[pivot]) if known else row[pivot])
        bare = self.without_argument(sign(label))
        free, fixed = dict(bare.free), dict(bare.fixed)
        for axis, value in enumerate(row.tolist()):
            (fixed if known or axis == pivot else free)[Weight(sign(label), axis)] = value
        return replace(self, free=free, fixed=fixed)

    def with_wave(self, argument: int, frequency: float) -> Self:
        key = frequency_of(argument)
        return replace(self, free={**self.free, key: frequency - self.fixed.get(key, 0.0)})

    def without_argument(self, owner: Variable) -> Self:
        return self.keeping(lambda key: not isinstance(key, Weight) or key.owner != owner)

    def without_plane(self, label: int) -> Self:
        bare = self.without_argument(sign(label))
        return bare.keeping(lambda key: isinstance(key, Weight) or sign(label) not in key.term)

    def affine_part(self) -> Self:
        """Cut down to the forcing, constant jumps, and a linear term for every state and input."""

        def is_simple(term: Term) -> bool:
            return len(term) < 2 and not any(v.is_curve and v.number != TIME for v in term)

        simple = self.keeping(lambda key: isinstance(key, Weight) or is_simple(key.term))
        kinematic = {key.row for key in self.fixed if isinstance(key, Coefficient)}
        linear = [*map(state, range(self.dim)), *map(driver, range(self.inputs))]
        rows = sorted(set(range(self.dim)) - kinematic)
        return simple.freeing(Coefficient(row, (v,)) for row in rows for v in linear).tidied()

    def uncurved(self) -> list[Self]:
        """Without its gates and the waves of states that are no angles; nothing if it has none."""
        tuned = {k for k in self.waves if k != TIME and frequency_of(k) not in self.fixed}
        curves = {*map(gate, self.gates), *map(cos, tuned), *map(sin, tuned)}
        bare = self.keeping(lambda key: isinstance(key, Weight) or not curves & {*key.term})
        return [bare.tidied()] if curves else []

    def softened(self, label: int, width: float) -> Self:
        """With a gate in place of a plane, whose jump is cut down to its constant part."""
        step, smooth = gate(max(self.gates, default=-1) + 1), self.without_plane(label)
        free = dict(smooth.free)
        free |= {Weight(step, j): c / width for j, c in enumerate(self.planes[label].tolist())}
        jumping = [key.row for key in self.coefficients if sign(label) in key.term]
        return replace(smooth, free=free).freeing(Coefficient(row, (step,)) for row in jumping)

    def tidied(self) -> Self:
        """Without the planes and curves that were being estimated, and that no term uses."""
        used = {variable for key in self.coefficients for variable in key.term}
        estimated = {key.owner for key in self.free if isinstance(key, Weight)}
        estimated |= {cos(argument) for argument in self.waves if argument != TIME}
        for owner in map(sign, self.planes):
            if any(Weight(owner, axis) not in self.fixed for axis in range(self.dim + 1)):
                estimated.add(owner)
        idle = estimated - used
        return self.keeping(lambda key: isinstance(key, Coefficient) or key.owner not in idle)

    def variables(
        self, t: Any, x: Array, u: Array, side: Array | None = None
    ) -> dict[Variable, Any]:
        """Values (...) at states (..., d) and inputs (..., inputs); by default on their side."""
        values: dict[Variable, Any] = {state(i): x[..., i] for i in range(self.dim)}
        values |= {driver(i): u[..., i] for i in range(self.inputs)}
        for argument, frequency in self.waves.items():
            angle = frequency * (t if argument == TIME else x[..., argument])
            values[cos(argument)], values[sin(argument)] = np.cos(angle), np.sin(angle)
        for label, row in self.gates.items():
            values[gate(label)] = np.tanh(x @ row[:-1] + row[-1])
        for index, (label, row) in enumerate(self.planes.items()):
            if side is None:
                values[sign(label)] = np.where(x @ row[:-1] + row[-1] >= 0, 1.0, -1.0)
            else:
                values[sign(label)] = side[..., index]
        return values

    def evaluate(self, variables: Mapping[Variable, Any]) -> Array:
        """The field (..., d)."""
        field = np.zeros((*np.shape(variables[state(0)]), self.dim))
        for (row, term), coefficient in self.coefficients.items():
            field[..., row] += prod((variables[name] for name in term), start=coefficient)
        return field

    def _arguments(self, kind: Kind) -> dict[int, Array]:
        owners = sorted({key.owner for key in self.weights if key.owner.kind == kind})
        axes = range(self.dim + 1)
        return {
            owner.number: np.array([self.weights.get(Weight(owner, j), 0.0) for j in axes])
            for owner in owners
        }
