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
from pwcore.fitting.prepare.timing import held
from pwcore.fitting.present.equations import Estimates, in_reading_order, term_name
from pwcore.fitting.present.estimates import Estimate
from pwcore.fitting.present.printing import Extent, Printer, Wave
from pwcore.types import Array, Settings


@dataclass(eq=False, kw_only=True)
class PolynomialModel(Model):
    method = "ml"

    polynomial: PolynomialField
    covariance: Array  # of the polynomial's free parameters
    max_step: float
    extent: Extent | None = None

    @property
    def forcing_frequency(self) -> Estimate | None:
        return self._estimates[frequency_of(TIME)] if TIME in self.polynomial.waves else None

    @property
    def forcing(self) -> dict[str, Wave]:
        """The amplitude and the phase in each equation that is forced, as `equations` has them."""
        return self._printer.forcing()

    @property
    def parameter_count(self) -> int:
        return len(self.polynomial.free)

    def coefficients(self) -> dict[str, dict[str, Estimate]]:
        """The terms of each state's derivative, of each switching function and tanh argument."""
        states, labels, estimates = self.names.states, list(self.polynomial.planes), self._estimates
        table = {
            f"{state}'": {
                term_name(term, self.names, labels): estimates[Coefficient(row, term)]
                for term in in_reading_order(estimates.terms(row))
            }
            for row, state in enumerate(states)
        }
        affine = {f"s{number}": sign(label) for number, label in enumerate(labels, 1)}
        affine |= {f"g{label + 1}": gate(label) for label in self.polynomial.gates}
        for symbol, owner in affine.items():
            parts = enumerate([*states, "1"])
            table[symbol] = {name: estimates[Weight(owner, j)] for j, name in parts}
        return table

    def equations(self) -> str:
        return "\n".join(self._printer.lines())

    @cached_property
    def _estimates(self) -> Estimates:
        return Estimates(self.polynomial, self.covariance, self.units)

    @property
    def _printer(self) -> Printer:
        extent, timings = self.extent or Extent.guessed(self.polynomial), self.sensors.timings
        return Printer(self.polynomial, self.covariance, self.units, self.names, extent, timings)

    def _planes(self) -> list[Array]:
        return list(self.polynomial.planes.values())

    def _field(self, t: Any, x: Array, u: Array, side: Array) -> Array:
        return self.polynomial.evaluate(self.polynomial.variables(t, x, u, side))

    def _run(self, x0: Array, t: Array, u: Array) -> tuple[Array, Array]:
        whole, holds = np.array([[0, len(t)]]), held(self.sensors.timings)
        course = Course.of(t, u, whole, self.max_step, False, holds if len(holds) else False)
        path, events = paths_and_events(self.polynomial, course, x0[None])
        return path, events[:, 1:]

    def _record(self) -> dict[str, Any]:
        parts = {
            name: [(_stored(key), value) for key, value in getattr(self.polynomial, name).items()]
            for name in ("free", "fixed")
        }
        extent = {"extent": self.extent._asdict()} if self.extent else {}
        return {**parts, **extent, "covariance": self.covariance, "max_step": self.max_step}

    @classmethod
    def from_record(cls, record: Settings, **common: Any) -> "PolynomialModel":
        free, fixed = (
            {_parameter(*key): value for key, value in record[name]} for name in ("free", "fixed")
        )
        sizes = len(common["names"].states), len(common["names"].inputs)
        own = {name: record[name] for name in ("covariance", "max_step")}
        own["extent"] = Extent(**record["extent"]) if "extent" in record else None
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
