"""The model that the method `ml` returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pwcore.fitting.field.course import Course
from pwcore.fitting.field.polynomial import PolynomialField
from pwcore.fitting.field.rollouts import paths_and_events
from pwcore.fitting.field.terms import (
    TIME,
    Coefficient,
    Kind,
    Parameter,
    Variable,
    Weight,
    frequency_of,
    gate,
    sign,
)
from pwcore.fitting.model import Model
from pwcore.fitting.present import equations
from pwcore.fitting.present.estimates import Estimate, write_sum
from pwcore.types import Array, Settings


@dataclass(eq=False, kw_only=True)
class PolynomialModel(Model):
    method = "ml"

    polynomial: PolynomialField
    covariance: Array  # of the polynomial's free parameters
    max_step: float

    @property
    def forcing_frequency(self) -> Estimate | None:
        return self._estimates.get(frequency_of(TIME))

    @property
    def parameter_count(self) -> int:
        return len(self.polynomial.free)

    def coefficients(self) -> dict[str, dict[str, Estimate]]:
        """The terms of each state's derivative, of each switching function and tanh argument."""
        states, labels = self.names.states, list(self.polynomial.planes)
        table = {}
        for row, state in enumerate(states):
            terms = equations.in_reading_order(
                k.term for k in self._estimates if isinstance(k, Coefficient) and k.row == row
            )
            table[f"{state}'"] = {
                equations.term_name(term, self.names, labels): self._estimates[
                    Coefficient(row, term)
                ]
                for term in terms
            }
        affine = {f"s{number}": sign(label) for number, label in enumerate(labels, 1)}
        affine |= {f"g{label + 1}": gate(label) for label in self.polynomial.gates}
        for symbol, owner in affine.items():
            parts = enumerate([*states, "1"])
            table[symbol] = {name: self._estimates[Weight(owner, j)] for j, name in parts}
        return table

    def equations(self) -> str:
        sums = {name: write_sum(terms.items()) for name, terms in self.coefficients().items()}
        for argument in self.polynomial.waves:
            sums[equations.wave_name(argument)] = str(self._estimates[frequency_of(argument)])
        return "\n".join(f"{name} = {text}" for name, text in sums.items())

    @cached_property
    def _estimates(self) -> dict[Parameter, Estimate]:
        return equations.estimates(self.polynomial, self.covariance, self.units)

    def _planes(self) -> list[Array]:
        return list(self.polynomial.planes.values())

    def _field(self, t: Any, x: Array, u: Array, side: Array) -> Array:
        return self.polynomial.evaluate(self.polynomial.variables(t, x, u, side))

    def _run(self, x0: Array, t: Array, u: Array) -> tuple[Array, Array]:
        course = Course.of(t, u, np.array([[0, len(t)]]), self.max_step, skip=False)
        path, events = paths_and_events(self.polynomial, course, x0[None])
        return path, events[:, 1:]

    def _record(self) -> dict[str, Any]:
        parts = {
            name: [(_stored(key), value) for key, value in getattr(self.polynomial, name).items()]
            for name in ("free", "fixed")
        }
        return {**parts, "covariance": self.covariance, "max_step": self.max_step}

    @classmethod
    def from_record(cls, record: Settings, **common: Any) -> "PolynomialModel":
        free, fixed = (
            {_parameter(*key): value for key, value in record[name]} for name in ("free", "fixed")
        )
        sizes = len(common["names"].states), len(common["names"].inputs)
        own = {name: record[name] for name in ("covariance", "max_step")}
        return cls(polynomial=PolynomialField(*sizes, free, fixed), **own, **common)


def _stored(key: Parameter) -> tuple[str, int, Any]:
    if isinstance(key, Coefficient):
        return "term", key.row, key.term
    if key.owner.is_wave:
        return "wave", key.axis, 0
    return "plane" if key.owner.kind == Kind.SIGN else "gate", key.owner.number, key.axis


def _parameter(what: str, number: int, detail: Any) -> Parameter:
    if what == "term":
        return Coefficient(number, tuple(Variable(Kind(kind), own) for kind, own in detail))
    if what == "wave":
        return frequency_of(number)
    return Weight({"plane": sign, "gate": gate}[what](number), detail)
