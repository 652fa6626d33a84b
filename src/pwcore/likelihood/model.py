"""The model that the method `ml` returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pwcore.estimates import Estimate, write_sum
from pwcore.likelihood import equations
from pwcore.likelihood.field import TIME, Key, PolynomialField
from pwcore.likelihood.rollouts import roll_with_events
from pwcore.model import Model
from pwcore.types import Array, Settings


@dataclass(eq=False, kw_only=True)
class PolynomialModel(Model):
    method = "ml"

    polynomial: PolynomialField
    covariance: Array  # of the polynomial's free parameters
    max_step: float

    @property
    def forcing_frequency(self) -> Estimate | None:
        return self._estimates.get(("wave", TIME, 0))

    @property
    def parameter_count(self) -> int:
        return len(self.polynomial.free)

    def coefficients(self) -> dict[str, dict[str, Estimate]]:
        """The terms of each state's derivative, of each switching function and tanh argument."""
        states, labels = self.names.states, list(self.polynomial.planes)
        table = {}
        for row, state in enumerate(states):
            terms = equations.in_reading_order(
                k[2] for k in self._estimates if k[:2] == ("term", row)
            )
            table[f"{state}'"] = {
                equations.term_name(term, self.names, labels): self._estimates["term", row, term]
                for term in terms
            }
        affine = {f"s{number}": ("plane", label) for number, label in enumerate(labels, 1)}
        affine |= {f"g{label + 1}": ("gate", label) for label in self.polynomial.gates}
        for symbol, (kind, label) in affine.items():
            parts = enumerate([*states, "1"])
            table[symbol] = {name: self._estimates[kind, label, j] for j, name in parts}
        return table

    def equations(self) -> str:
        sums = {name: write_sum(terms.items()) for name, terms in self.coefficients().items()}
        for argument in self.polynomial.waves:
            sums[equations.wave_name(argument)] = str(self._estimates["wave", argument, 0])
        return "\n".join(f"{name} = {text}" for name, text in sums.items())

    @cached_property
    def _estimates(self) -> dict[Key, Estimate]:
        return equations.estimates(self.polynomial, self.covariance, self.units)

    def _planes(self) -> list[Array]:
        return list(self.polynomial.planes.values())

    def _field(self, t: Any, x: Array, u: Array, side: Array) -> Array:
        return self.polynomial.evaluate(self.polynomial.variables(t, x, u, side))

    def _run(self, x0: Array, t: Array, u: Array) -> tuple[Array, Array]:
        whole = np.array([[0, len(t)]])
        path, events = roll_with_events(self.polynomial, t, u, whole, x0[None], self.max_step)
        return path, events[:, 1:]

    def _record(self) -> dict[str, Any]:
        parts = {name: list(getattr(self.polynomial, name).items()) for name in ("free", "fixed")}
        return {**parts, "covariance": self.covariance, "max_step": self.max_step}

    @classmethod
    def from_record(cls, record: Settings, **common: Any) -> "PolynomialModel":
        free, fixed = (dict(map(_tuples, record[name])) for name in ("free", "fixed"))
        sizes = len(common["names"].states), len(common["names"].inputs)
        own = {name: record[name] for name in ("covariance", "max_step")}
        return cls(polynomial=PolynomialField(*sizes, free, fixed), **own, **common)


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
