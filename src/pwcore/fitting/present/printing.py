"""Equations as text that, evaluated as it stands, gives the field over the data.

Each number has the digits that this takes. A variable far from zero is centred where its powers
would cancel, and a cosine and a sine are joined into an amplitude and a phase.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from pwcore.fitting.field.polynomial import PolynomialField
from pwcore.fitting.field.terms import (
    TIME,
    Coefficient,
    Kind,
    Term,
    Variable,
    Weight,
    cos,
    frequency_of,
    gate,
    sign,
    sin,
    times,
    without,
)
from pwcore.fitting.model import Names
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.prepare.timing import Timing
from pwcore.fitting.prepare.units import Scale, Units
from pwcore.fitting.present.equations import Estimates, in_reading_order, term_name, wave_name
from pwcore.fitting.present.estimates import Estimate, write_sum
from pwcore.types import Array

_FIDELITY = 1e-3  # of a state's usual rate: the most that the rounding of one number may change
_CANCELLING = 1000  # a term this many times its variation over the data


class Extent(NamedTuple):
    """Of the data, in the fit's units. Columns are the states, the inputs, and the time."""

    low: Array
    high: Array
    rates: Array  # (d,): the field's RMS

    @classmethod
    def of(cls, field: PolynomialField, problem: Problem) -> Self:
        table = np.c_[problem.guess, problem.records.u, problem.records.t]
        return cls(table.min(axis=0), table.max(axis=0), _rates(field, table))

    @classmethod
    def guessed(cls, field: PolynomialField) -> Self:
        """For a model that was stored without one."""
        reach = np.append(np.full(field.dim + field.inputs, 3.0), 1e4)
        table = np.random.default_rng(0).uniform(-1, 1, (200, len(reach))) * reach / 3
        return cls(-reach, reach, _rates(field, table))


def _rates(field: PolynomialField, table: Array) -> Array:
    x, u, t = np.split(table[:: 1 + len(table) // 2000], [field.dim, -1], axis=1)
    return np.sqrt(np.mean(field.evaluate(field.variables(t[:, 0], x, u)) ** 2, axis=0))


class Wave(NamedTuple):
    amplitude: Estimate
    phase: Estimate


@dataclass(frozen=True)
class Printer:
    field: PolynomialField
    covariance: Array
    units: Units
    names: Names
    extent: Extent
    timings: list[Timing]

    def lines(self) -> Iterator[str]:
        origins, reach = self.origins(), self.reach(self.origins())
        centred, plain = self.estimates(origins), self.estimates(0 * origins)
        symbols, labels = self.symbols(origins), list(self.field.planes)
        rates = self.extent.rates * self.units.states.spread / self.units.time.spread
        for row, name in enumerate(self.names.states):
            parts = []
            for term in in_reading_order(centred.terms(row)):
                size = math.prod(reach[self.column(v)] for v in term if self.column(v) is not None)
                tolerance = _FIDELITY * rates[row] / size
                if not (waves := [v for v in term if v.is_wave]):
                    text = centred[Coefficient(row, term)].text(tolerance)
                    parts.append((term_name(term, symbols, labels), text))
                elif waves[0].kind == Kind.COS or not centred.has(row, _twin(term)):
                    parts.append(self.wave(centred, row, term, symbols, tolerance))
            yield f"{name}' = {write_sum(parts)}"

        owners = {f"s{number}": sign(label) for number, label in enumerate(labels, 1)}
        owners |= {f"g{label + 1}": gate(label) for label in self.field.gates}
        sizes = [*self.reach(0 * origins)[: self.field.dim], 1]
        for symbol, owner in owners.items():
            weights = [plain[Weight(owner, axis)] for axis in range(self.field.dim + 1)]
            spread = np.linalg.norm([w.value for w in weights[:-1]] * self.units.states.spread)
            texts = [w.text(_FIDELITY * spread / n) for w, n in zip(weights, sizes, strict=True)]
            yield f"{symbol} = {write_sum(zip([*self.names.states, '1'], texts, strict=True))}"
        for argument in self.field.waves:
            frequency = plain[frequency_of(argument)]
            yield f"{wave_name(argument)} = {frequency.text(_FIDELITY / 10 / reach[argument])}"

    def wave(
        self, centred: Estimates, row: int, term: Term, symbols: Names, tolerance: float
    ) -> tuple[str, str]:
        wave = next(variable for variable in term if variable.is_wave)
        rest, forcing = without(term, wave), wave.number == TIME
        amplitude, phase = _joined(centred, row, rest, wave.number)
        argument = symbols.time if forcing else symbols.states[wave.number]
        shift = phase.text(tolerance / max(abs(amplitude.value), tolerance))
        angle = write_sum([(f"{wave_name(wave.number)} {argument}", "1"), ("1", shift)])
        words = [f"{'cos' if forcing else 'sin'}({angle})"]
        words += [term_name(rest, symbols, list(self.field.planes))] * bool(rest)
        return " ".join(words), amplitude.text(tolerance)

    def forcing(self) -> dict[str, Wave]:
        centred = self.estimates(
            np.append(np.zeros(len(self.extent.low) - 1), self.origins()[TIME])
        )
        rows = [row for row in range(self.field.dim) if centred.has(row, (cos(TIME),))]
        return {f"{self.names.states[row]}'": _joined(centred, row, (), TIME) for row in rows}

    def column(self, variable: Variable) -> int | None:
        offsets = {Kind.STATE: 0, Kind.INPUT: self.field.dim}
        return offsets[variable.kind] + variable.number if variable.kind in offsets else None

    @property
    def scale(self) -> Scale:
        parts = self.units.states, self.units.inputs, self.units.time
        return Scale(*(np.hstack([vars(p)[name] for p in parts]) for name in ("centre", "spread")))

    def reach(self, origins: Array) -> Array:
        return np.abs(self.scale.outward(np.array(self.extent[:2])) - origins).max(axis=0)

    def origins(self) -> Array:
        """Where each column is centred, in the user's units: at zero, or at a round number."""
        centre, spread = self.scale.centre, self.scale.spread
        origins, distances = np.zeros(len(centre)), np.maximum(np.abs(centre) / spread, 1)
        for key in self.field.coefficients:
            columns = [c for c in map(self.column, key.term) if c is not None]
            if len(columns) > 1 and distances[columns].prod() > _CANCELLING:
                far = [c for c in columns if distances[c] > 1]
                origins[far] = [round(centre[c], -math.floor(math.log10(spread[c]))) for c in far]
        first, last = self.scale.outward(np.array(self.extent[:2]))[:, TIME]
        if min(abs(first), abs(last)) > last - first:
            origins[TIME] = round(first, 2 - math.floor(math.log10(last - first)))
        return origins

    def estimates(self, origins: Array) -> Estimates:
        """In variables that are measured from the origins."""
        parts = np.split(origins, [self.field.dim, -1])
        scales = self.units.states, self.units.inputs, self.units.time
        states, inputs, time = (
            replace(scale, centre=scale.centre - own.reshape(scale.centre.shape))
            for scale, own in zip(scales, parts, strict=True)
        )
        return Estimates(self.field, self.covariance, Units(time, states, inputs))

    def symbols(self, origins: Array) -> Names:
        names, dim = [*self.names.states, *self.names.inputs, self.names.time], self.field.dim
        for number, (_, delay) in enumerate(self.timings):
            names[dim + number] += f"({_less(self.names.time, float(f'{delay:.4g}'))})" * bool(
                delay
            )
        names = [f"({_less(n, o)})" if o else n for n, o in zip(names, origins, strict=True)]
        return Names(names[-1], tuple(names[:dim]), tuple(names[dim:-1]), ())


def _less(name: str, number: float) -> str:
    return f"{name} {'-' if number > 0 else '+'} {abs(number):.15g}"


def _twin(term: Term) -> Term:
    return times((), *(cos(v.number) if v.is_wave else v for v in term))


def _joined(estimates: Estimates, row: int, rest: Term, argument: int) -> Wave:
    """``a cos(angle + phase)`` for a forcing, with a > 0. For a state, a sine of either sign."""
    keys = [Coefficient(row, times(rest, part(argument))) for part in (cos, sin)]
    (a, b), covariance = estimates.jointly(keys)
    along, across = (a, -b) if argument == TIME else (b, a)
    way = 1 if argument == TIME or along >= 0 else -1
    amplitude = math.hypot(a, b) + 1e-300
    slopes = np.array([[a, b], [b / amplitude, -a / amplitude]]) / amplitude
    errors = np.sqrt(np.abs(((slopes @ covariance) * slopes).sum(axis=1))).tolist()
    phase = math.atan2(way * across, way * along)
    return Wave(Estimate(way * amplitude, errors[0]), Estimate(phase, errors[1]))
