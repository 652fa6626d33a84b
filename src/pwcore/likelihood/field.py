"""The fields that `ml` searches: sparse polynomials in states, inputs, curves and signs."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from pwcore.types import Array

# ("x", state), ("u", input), ("sign", plane), ("tanh", gate), or ("cos" or "sin", state or TIME).
# A gate is a smooth step across a plane; a wave is a cosine and sine pair.
Variable = tuple[str, int]
Term = tuple[Variable, ...]  # a product, sorted; () is the constant

# ("term", row, Term), ("plane" or "gate", label, state or d), or ("wave", state or TIME, 0).
# A plane's or a gate's part d is its offset.
Key = tuple[str, int, Any]

TIME = -1


def times(term: Term, *variables: Variable) -> Term:
    return tuple(sorted((*term, *variables)))


def without(term: Term, variable: Variable) -> Term:
    index = term.index(variable)
    return term[:index] + term[index + 1 :]


def divisors(term: Term) -> set[Term]:
    """Every term that divides this one, itself included."""
    return {term}.union(*(divisors(without(term, variable)) for variable in set(term)))


@dataclass(frozen=True, eq=False)
class PolynomialField:
    """A parameter's value is its fixed part plus its free part; one that is in neither is zero."""

    dim: int
    inputs: int
    free: Mapping[Key, float]
    fixed: Mapping[Key, float]

    @cached_property
    def values(self) -> dict[Key, float]:
        keys = {**self.free, **self.fixed}
        return {key: self.free.get(key, 0.0) + self.fixed.get(key, 0.0) for key in keys}

    @cached_property
    def coefficients(self) -> list[tuple[int, Term, float]]:
        """Row, term and value."""
        return [(row, term, c) for (kind, row, term), c in self.values.items() if kind == "term"]

    @cached_property
    def planes(self) -> dict[int, Array]:
        """Each plane's normal and offset (d + 1,), by its label."""
        return self._rows("plane")

    @cached_property
    def gates(self) -> dict[int, Array]:
        """The weights and offset (d + 1,) of each gate's argument, by its label."""
        return self._rows("gate")

    @cached_property
    def waves(self) -> dict[int, float]:
        """Each wave's frequency, by its argument."""
        return {argument: w for (kind, argument, _), w in self.values.items() if kind == "wave"}

    @property
    def vector(self) -> Array:
        return np.array(list(self.free.values()), dtype=float)

    def with_vector(self, vector: Array) -> "PolynomialField":
        return replace(self, free=dict(zip(self.free, vector.tolist(), strict=True)))

    def with_keys(self, keys: Iterable[Key]) -> "PolynomialField":
        """Free more parameters, at zero."""
        return replace(self, free={**self.free, **{k: 0.0 for k in keys if k not in self.free}})

    def with_plane(self, row: Array, label: int, known: bool = False) -> "PolynomialField":
        """Add a plane (d + 1,). Unless it is known, its normal's largest part is held at 1."""
        pivot = int(np.argmax(np.abs(row[:-1])))
        row = row / (abs(row[pivot]) if known else row[pivot])
        parts = {("plane", label, j): c for j, c in enumerate(row.tolist())}
        held = {key: c for key, c in parts.items() if known or key[2] == pivot}
        bare = self._filtered(lambda key: key not in parts)
        moving = {key: c for key, c in parts.items() if key not in held}
        return replace(self, free={**bare.free, **moving}, fixed={**bare.fixed, **held})

    def with_wave(self, argument: int, frequency: float) -> "PolynomialField":
        return replace(self, free={**self.free, ("wave", argument, 0): frequency})

    def without_plane(self, label: int) -> "PolynomialField":
        def keep(key: Key) -> bool:
            return (
                ("sign", label) not in key[2] if key[0] == "term" else key[:2] != ("plane", label)
            )

        return self._filtered(keep)

    def affine_part(self) -> "PolynomialField":
        """Cut down to the forcing, constant jumps, and a linear term for every state and input."""

        def is_simple(term: Term) -> bool:
            curved = any(kind in ("cos", "sin", "tanh") and index != TIME for kind, index in term)
            return len(term) < 2 and not curved

        simple = self._filtered(lambda key: key[0] != "term" or is_simple(key[2]))
        kinematic = {key[1] for key in self.fixed if key[0] == "term"}
        names = [("x", i) for i in range(self.dim)] + [("u", i) for i in range(self.inputs)]
        rows = sorted(set(range(self.dim)) - kinematic)
        return simple.with_keys(("term", row, (name,)) for row in rows for name in names).tidied()

    def softened(self, label: int, width: float) -> "PolynomialField":
        """With a gate in place of a plane, whose jump is cut down to its constant part."""
        gate, sign, row = max(self.gates, default=-1) + 1, ("sign", label), self.planes[label]
        smooth = self.without_plane(label)
        free: dict[Key, float] = {("gate", gate, j): c / width for j, c in enumerate(row.tolist())}
        free |= {
            ("term", r, (("tanh", gate),)): 0.0 for r, term, _ in self.coefficients if sign in term
        }
        return replace(smooth, free={**smooth.free, **free})

    def tidied(self) -> "PolynomialField":
        """Without the planes and curves that were being estimated, and that no term uses."""
        used = {variable for _, term, _ in self.coefficients for variable in term}
        idle = {("wave", a) for a in self.waves if ("cos", a) not in used}
        idle |= {("gate", label) for label in self.gates if ("tanh", label) not in used}
        idle &= {key[:2] for key in self.free}
        for label in self.planes:
            known = all(("plane", label, j) in self.fixed for j in range(self.dim + 1))
            if ("sign", label) not in used and not known:
                idle.add(("plane", label))
        return self._filtered(lambda key: key[:2] not in idle)

    def variables(
        self, t: Any, x: Array, u: Array, side: Array | None = None
    ) -> dict[Variable, Any]:
        """Values (...) at states (..., d) and inputs (..., inputs); by default on their side."""
        values: dict[Variable, Any] = {("x", i): x[..., i] for i in range(self.dim)}
        values |= {("u", i): u[..., i] for i in range(self.inputs)}
        for argument, frequency in self.waves.items():
            angle = frequency * (t if argument == TIME else x[..., argument])
            values["cos", argument], values["sin", argument] = np.cos(angle), np.sin(angle)
        for label, row in self.gates.items():
            values["tanh", label] = np.tanh(x @ row[:-1] + row[-1])
        for index, (label, row) in enumerate(self.planes.items()):
            own = (
                np.where(x @ row[:-1] + row[-1] >= 0, 1.0, -1.0)
                if side is None
                else side[..., index]
            )
            values["sign", label] = own
        return values

    def evaluate(self, variables: Mapping[Variable, Any]) -> Array:
        """The field (..., d)."""
        field = np.zeros((*np.shape(variables["x", 0]), self.dim))
        for row, term, coefficient in self.coefficients:
            field[..., row] += prod((variables[name] for name in term), start=coefficient)
        return field

    def _rows(self, kind: str) -> dict[int, Array]:
        labels, parts = (
            sorted({key[1] for key in self.values if key[0] == kind}),
            range(self.dim + 1),
        )
        return {k: np.array([self.values.get((kind, k, j), 0.0) for j in parts]) for k in labels}

    def _filtered(self, keep: Callable[[Key], bool]) -> "PolynomialField":
        free, fixed = (
            {k: c for k, c in part.items() if keep(k)} for part in (self.free, self.fixed)
        )
        return replace(self, free=free, fixed=fixed)
