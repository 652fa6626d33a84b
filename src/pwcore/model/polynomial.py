"""The model that the method `ml` returns."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from pwcore.common.types import Array, Settings
from pwcore.model.compiled import KernelModel
from pwcore.model.dynamics import Part
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.stored import from_record, is_hybrid, to_record
from pwcore.model.field.terms import (
    TIME,
    Coefficient,
    Parameter,
    Variable,
    Weight,
    frequency_of,
    guard,
)
from pwcore.model.language.equations import Equations
from pwcore.model.language.reading import read_equations
from pwcore.model.signals.names import ByName
from pwcore.model.text import hidden
from pwcore.model.text.equations import Estimates, in_reading_order, symbols_of, term_name
from pwcore.model.text.estimates import Estimate
from pwcore.model.text.parts import Describer
from pwcore.model.text.printing import Extent, Printer, Wave
from pwcore.model.text.source import source_of
from pwcore.model.text.structure import structure_of


@dataclass(eq=False, kw_only=True, repr=False)
class PolynomialModel(KernelModel):
    """A model that the search found: a sparse polynomial field, and its covariance."""

    method = "ml"

    polynomial: PolynomialField
    covariance: Array  # of the polynomial's free parameters
    extent: Extent | None = None

    @property
    def scaled_field(self) -> PolynomialField:
        return self.polynomial

    @property
    def structure(self) -> str:
        return structure_of(self.polynomial)

    @property
    def parts(self) -> tuple[Part, ...]:
        return tuple(Describer(self.printer).parts())

    @property
    def has_stiction(self) -> bool:
        return any(map(self.polynomial.sticks_on, self.polynomial.switches))

    @property
    def forcing_frequency(self) -> Estimate | None:
        return self._estimates[frequency_of(TIME)] if TIME in self.polynomial.waves else None

    @property
    def forcing(self) -> dict[str, Wave]:
        """The amplitude and the phase in each equation that is forced, as `equations` has them."""
        return self.printer.forcing()

    @property
    def parameter_count(self) -> int:
        return len(self.polynomial.free)

    def coefficients(self) -> dict[str, dict[str, Estimate]]:
        """The terms of each state's derivative, and of each symbol that `equations` defines."""
        field, names, shared = self.polynomial, self.names, self._estimates

        def named(estimates: Estimates, keys: list[Parameter], way: int = 1) -> dict[str, Estimate]:
            spell = partial(term_name, names=names, planes=[*field.switches], hinges=shared.hinges)
            terms = {key.term: key for key in keys}
            return {spell(t): estimates.scaled(terms[t], way) for t in in_reading_order(terms)}

        def weights(owner: Variable, way: int = 1) -> dict[str, Estimate]:
            return named(shared, [Weight(owner, term) for term in shared.terms_of(owner)], way)

        table = {}
        for mode in range(field.modes):
            own = Estimates(field, self.covariance, self.units, mode) if mode else shared
            for row in field.modal_rows if mode else range(field.dim):
                line = f"{names.states[row]}'"
                line += f" in mode {mode}" if row in field.modal_rows else ""
                table[line] = named(own, [Coefficient(row, term) for term in own.terms(row)])
        for number, edge in enumerate(field.edges):
            for place, (label, way) in enumerate(edge.conditions, 1):
                line = f"T{number}, condition {place}" if place > 1 else f"T{number}"
                table[line] = weights(guard(label), way)
        table |= {name: weights(owner) for owner, name in symbols_of(field, names).items()}
        for row, number in np.argwhere(self.sensors.direct or [[]]):
            share = self.sensors.direct[row][number], self.sensors.direct_errors[row][number]
            read = table.setdefault(f"read in {names.states[row]}", {})
            read[names.inputs[number]] = Estimate(*share)
        frames = names if self.settings.get("named_by_frames") else None
        return ByName({line: ByName(terms, frames) for line, terms in table.items()}, frames)

    def equations(self) -> str:
        return "\n".join(self.printer.lines())

    def source(self) -> str:
        return source_of(self.printer)

    def as_equations(self) -> tuple[Equations, dict[str, float]]:
        return read_equations(source_of(self.printer, with_parameters=False)), {}

    def sympy(self, real: bool = False) -> dict[str, Any]:
        from pwcore.model.text.algebra import with_real_symbols  # SymPy is slow to import

        self._tell_of_stiction("sympy")
        derivatives = self._symbolic().derivatives()
        return with_real_symbols(derivatives) if real else derivatives

    def _typeset_formulas(self) -> list[str]:
        return self._symbolic().typeset_formulas() if self.names.formulas else []

    def _symbolic(self) -> Any:
        from pwcore.model.text.symbolic import Symbolic, symbols  # SymPy is slow to import

        return Symbolic(self.printer, symbols(self.names))

    def varied(self, errors: Array) -> "PolynomialModel":
        field = self.polynomial
        return replace(self, polynomial=field.with_vector(field.vector + self._root @ errors))

    @cached_property
    def _root(self) -> Array:
        """Of the covariance. A parameter that no data show varies by 1, in the fit's units."""
        sizes = np.sqrt(self.covariance.diagonal()) + 1e-300
        values, axes = np.linalg.eigh(self.covariance / sizes / sizes[:, None])
        return sizes.clip(max=1)[:, None] * axes * np.sqrt(values.clip(0))

    def form_notes(self) -> list[str]:
        return list(hidden.notes(self, self.polynomial))

    @cached_property
    def _estimates(self) -> Estimates:
        return Estimates(self.polynomial, self.covariance, self.units, 0)

    @property
    def printer(self) -> Printer:
        extent = self.extent or Extent.guessed(self.polynomial)
        return Printer(
            self.polynomial, self.covariance, self.units, self.names, extent, self.sensors
        )

    @property
    def data_range(self) -> Array:
        """One that was stored without it gets three spreads to each side."""
        known = self.units.joined.outward(np.array(self.printer.extent[:2]))[:, :-1]
        dim = self.polynomial.dim
        known[:, :dim] += np.sort(self.sensors.direct_part(known[:, dim:], dim), axis=0)
        return known

    def _planes(self) -> list[Array]:
        return list(self.polynomial.planes.values())

    def _field(self, t: Any, x: Array, u: Array, side: Array, mode: Any) -> Array:
        return self.polynomial.evaluate(self.polynomial.variables(t, x, u, side, mode))

    def starts_near(self, guess: Array) -> list[Array]:
        """Also stuck, on each plane with static friction."""
        pairs = zip(self.polynomial.planes, self.switches, strict=True)
        sticky = [plane for label, plane in pairs if self.polynomial.sticks_on(label)]
        return [guess, *(guess - plane(guess) * plane.normal for plane in sticky)]

    @property
    def has_only_planes(self) -> bool:
        return not (self.polynomial.known or self.is_partly_hidden or is_hybrid(self.polynomial))

    def _record(self) -> dict[str, Any]:
        record = {"covariance": self.covariance, "max_step": self.max_step}
        record |= {"extent": self.extent._asdict()} if self.extent else {}
        record |= {} if self.visited is None else {"haunts": self.visited}
        return record | to_record(self.polynomial)

    @classmethod
    def from_record(cls, record: Settings, **common: Any) -> "PolynomialModel":
        sizes = len(common["names"].states), len(common["names"].inputs)
        own = {name: record[name] for name in ("covariance", "max_step")}
        own["extent"] = Extent(**record["extent"]) if "extent" in record else None
        return cls(
            polynomial=from_record(record, *sizes), visited=record.get("haunts"), **own, **common
        )
