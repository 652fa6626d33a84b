"""Equations as text that, evaluated as it stands, gives the field over the data.

Each number has the digits that this takes. A variable far from zero is centred where its powers
would cancel, and a cosine and a sine are joined into an amplitude and a phase.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from pwcore.common.types import Array
from pwcore.model.field.bands import Band, bands_of
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import pivot_of
from pwcore.model.field.terms import (
    TIME,
    Coefficient,
    Kind,
    Parameter,
    Term,
    Variable,
    Weight,
    cos,
    edge_and_row,
    frequency_of,
    guard,
    reset,
    sign,
    sin,
    twin,
    without,
)
from pwcore.model.signals.names import Names
from pwcore.model.signals.sensors import Sensors
from pwcore.model.signals.units import Units
from pwcore.model.text.equations import (
    Estimates,
    in_reading_order,
    symbols_of,
    term_name,
    wave_name,
)
from pwcore.model.text.estimates import Estimate, write_sum

_FIDELITY = 1e-3  # of a state's usual rate: the most that the rounding of one number may change
_CANCELLING = 1000  # a term this many times its variation over the data


class Extent(NamedTuple):
    """Of the data, in the fit's units. Columns are the states, the inputs, and the time."""

    low: Array
    high: Array
    rates: Array  # (d,): the field's RMS

    @classmethod
    def of(cls, field: PolynomialField, t: Array, x: Array, u: Array) -> Self:
        """From times (samples,), states (samples, d) and inputs (samples, inputs)."""
        table, some = np.array([*x.T, *u.T, t]), slice(None, None, 1 + len(t) // 2000)
        return cls(table.min(axis=1), table.max(axis=1), field.sizes(t[some], x[some], u[some]))

    @classmethod
    def guessed(cls, field: PolynomialField) -> Self:
        """For a model that was stored without one."""
        reach = np.append(np.full(field.dim + field.inputs, 3.0), 1e4)
        table = np.random.default_rng(0).uniform(-1, 1, (200, len(reach))) * reach / 3
        x, u, t = np.split(table, [field.dim, -1], axis=1)
        return cls(-reach, reach, field.sizes(t[:, 0], x, u))


class Wave(NamedTuple):
    """A sinusoid, less its frequency."""

    amplitude: Estimate
    phase: Estimate


@dataclass(frozen=True)
class Printer:
    """Writes a fitted field's equations in the user's names and units."""

    field: PolynomialField
    covariance: Array
    units: Units
    names: Names
    extent: Extent
    sensors: Sensors

    def lines(self) -> Iterator[str]:
        """The equations that all modes share, each mode's own, and the symbols that they use."""
        field, origins, centred, plain = self.field, self.origins, self.clipped, self.plain
        yield from self.readings()
        for row in range(field.dim):
            if row not in field.modal_rows:
                yield self.equation(centred[0], row)
        for mode, estimates in enumerate(centred):
            own = [self.equation(estimates, row) for row in field.modal_rows]
            own += [self.edge(plain, k) for k, e in enumerate(field.edges) if e.source == mode]
            if field.modes > 1:
                own = [f"In mode {mode}:", *(f"  {line}" for line in own)]
            yield from own
        if field.period:
            period = Estimate(field.period * float(self.units.time.spread), 0)
            yield f"These conditions are looked at only every {period}, from the start of a run."

        late = zip(self.names.inputs, self.symbols(0 * origins).inputs, strict=True)
        if any(v.kind == Kind.FORMULA for v in field.used):
            yield from (f"In formulas too, {name} is {own}" for name, own in late if own != name)

        edges = {sign(label) for band in bands_of(field) for label in band}
        for owner, symbol in symbols_of(field, self.names).items():
            if owner.kind in (Kind.SIGN, Kind.TANH) and owner not in edges:
                yield f"{symbol} = {self.argument(plain, owner)}"
            elif owner.kind == Kind.STICTION:
                switch = symbols_of(field, self.names)[sign(owner.number)]
                limit = plain[Weight(owner, ())]
                yield f"While {switch} = 0, sign({switch}) holds up to a size of {limit}."
        for argument in field.waves:
            frequency = plain[frequency_of(argument)]
            reach = self.reach(origins)[argument]
            yield f"{wave_name(argument, self.names)} = {frequency.text(_FIDELITY / 10 / reach)}"

    def equation(self, centred: Estimates, row: int) -> str:
        rate = self.extent.rates[row] * self.units.states.spread[row] / self.units.time.spread
        keys = {term: Coefficient(row, term) for term in centred.terms(row)}
        return f"{self.states[row]}' = {self.total(centred, keys, rate, self.origins)}"

    def argument(
        self, plain: Estimates, owner: Variable, way: int = 1, constant: bool = True
    ) -> str:
        keys = {term: Weight(owner, term) for term in plain.terms_of(owner) if term or constant}
        return self.total(plain, keys, self.spread_of(plain, owner), self.epoch, way)

    def spread_of(self, plain: Estimates, owner: Variable) -> float:
        """About how much an argument varies over the data."""
        if owner.kind == Kind.RESET:
            return float(self.units.states.spread[edge_and_row(owner)[1]])
        terms = [term for term in plain.terms_of(owner) if term]
        spreads = self.units.joined.spread * np.append(
            np.ones(len(self.extent.low) - 1), self.extent.high[-1]
        )
        return math.hypot(*(plain.values[Weight(owner, t)] * self.size(t, spreads) for t in terms))

    def edge(self, plain: Estimates, number: int) -> str:
        edge, conditions = self.field.edges[number], []
        for label, way in edge.conditions:
            owner = guard(label)
            pivot = pivot_of(self.field.guards[label])
            turn = 1 if pivot[0].is_wave or plain.values[Weight(owner, pivot)] > 0 else -1
            offset = plain.scaled(Weight(owner, ()), -turn)
            bound = offset.text(_FIDELITY * self.spread_of(plain, owner))
            relation = ">=" if way == turn else "<="
            conditions.append(
                f"{self.argument(plain, owner, turn, constant=False)} {relation} {bound}"
            )
        effects = [f"go to mode {edge.target}"] if edge.target != edge.source else []
        effects += [
            f"{name} := {self.argument(plain, reset(number, row))}"
            for row, name in enumerate(self.states)
            if reset(number, row) in self.field.arguments
        ]
        return f"T{number}: when {' and '.join(conditions)}, {', '.join(effects)}"

    def total(
        self,
        estimates: Estimates,
        keys: Mapping[Term, Parameter],
        size: float,
        origins: Array,
        way: int = 1,
    ) -> str:
        """A sum of terms, rounded so that it changes by little beside a size."""
        symbols = self.symbols(origins)
        labels = list(self.field.switches)
        reach = self.reach(origins)
        parts = []
        for term in in_reading_order(keys):
            tolerance = _FIDELITY * size / self.size(term, reach)
            if band := estimates.bands.get(term):
                spread = self.spread_of(estimates, sign(band.low))
                text = estimates.scaled(keys[term], way).text(_FIDELITY * size / spread)
                parts.append((self.clip(estimates, band, origins), text))
            elif not (waves := [v for v in term if v.is_wave]):
                text = estimates.scaled(keys[term], way).text(tolerance)
                parts.append((term_name(term, symbols, labels, estimates.hinges), text))
            elif waves[0].kind == Kind.COS or twin(term) not in keys:
                pair = [keys[term]._replace(term=each) for each in sorted({term, twin(term)})]
                parts.append(self.wave(_joined(estimates, pair, way), term, symbols, tolerance))
        return write_sum(parts)

    def clip(self, estimates: Estimates, band: Band, origins: Array) -> str:
        owner = sign(band.low)
        spread = self.spread_of(estimates, sign(band.low))
        keys = {term: Weight(owner, term) for term in estimates.terms_of(owner) if term}
        edges = [estimates.scaled(Weight(sign(label), ()), -1) for label in band]
        low, high = (edge.text(_FIDELITY * spread) for edge in edges)
        return f"clip({self.total(estimates, keys, spread, origins)}, {low}, {high})"

    def size(self, term: Term, sizes: Array) -> float:
        rates = [v for v in term if v.kind == Kind.RATE]  # by at most its spread in a sample
        factors = [self.units.inputs.spread[v.number] / self.units.time.spread for v in rates]
        factors += [self.field.known.scales[v][1] for v in term if v.kind == Kind.FORMULA]
        return math.prod([*factors, *(sizes[c] for c in map(self.column, term) if c is not None)])

    def wave(self, wave: Wave, term: Term, symbols: Names, tolerance: float) -> tuple[str, str]:
        own = next(variable for variable in term if variable.is_wave)
        rest, forcing = without(term, own), own.number == TIME
        argument = symbols.time if forcing else symbols.states[own.number]
        shift = wave.phase.text(tolerance / max(abs(wave.amplitude.value), tolerance))
        angle = write_sum([(f"{wave_name(own.number, self.names)} {argument}", "1"), ("1", shift)])
        words = [f"{'cos' if forcing else 'sin'}({angle})"]
        if rest:
            words.append(term_name(rest, symbols, list(self.field.switches)))
        return " ".join(words), wave.amplitude.text(tolerance)

    def forcing(self) -> dict[str, Wave]:
        plain = self.plain
        rows = [row for row in range(self.field.dim) if plain.has(row, (cos(TIME),))]
        pairs = {row: [Coefficient(row, (part(TIME),)) for part in (cos, sin)] for row in rows}
        return {f"{self.names.states[row]}'": _joined(plain, pair) for row, pair in pairs.items()}

    def column(self, variable: Variable) -> int | None:
        offsets = {Kind.STATE: 0, Kind.INPUT: self.field.dim}
        offsets[Kind.TIME] = self.field.dim + self.field.inputs
        return offsets[variable.kind] + variable.number if variable.kind in offsets else None

    def reach(self, origins: Array) -> Array:
        return np.abs(self.units.joined.outward(np.array(self.extent[:2])) - origins).max(axis=0)

    @property
    def epoch(self) -> Array:
        """The origins, with the time's alone."""
        return np.append(np.zeros(len(self.extent.low) - 1), self.origins[TIME])

    @cached_property
    def origins(self) -> Array:
        """Where each column is centred, in the user's units: at zero, or at a round number."""
        centre, spread = self.units.joined.centre, self.units.joined.spread
        origins = np.zeros(len(centre))
        distances = np.maximum(np.abs(centre) / spread, 1)
        for key in self.field.coefficients:
            columns = [c for c in map(self.column, key.term) if c is not None]
            if len(columns) > 1 and distances[columns].prod() > _CANCELLING:
                far = [c for c in columns if distances[c] > 1]
                origins[far] = [round(centre[c], -math.floor(math.log10(spread[c]))) for c in far]
        first, last = self.units.joined.outward(np.array(self.extent[:2]))[:, TIME]
        if min(abs(first), abs(last)) > last - first:
            origins[TIME] = round(first, 2 - math.floor(math.log10(last - first)))
        return origins

    @cached_property
    def centred(self) -> list[Estimates]:
        """For each mode, in variables that are measured from the origins."""
        parts = self.field, self.covariance, self.units
        return [Estimates(*parts, mode, self.origins) for mode in range(self.field.modes)]

    @cached_property
    def clipped(self) -> list[Estimates]:
        """The same, with one term for the two kinks of each band."""
        if not (bands := bands_of(self.field)):
            return self.centred
        parts = self.field, self.covariance, self.units
        return [Estimates(*parts, mode, self.origins, bands) for mode in range(self.field.modes)]

    @cached_property
    def plain(self) -> Estimates:
        """For the first mode, with the time alone measured from its origin."""
        if not self.origins[:TIME].any():
            return self.centred[0]
        return Estimates(self.field, self.covariance, self.units, 0, self.epoch)

    @cached_property
    def states(self) -> list[str]:
        """A state is its column, unless the sensor also reads some of the inputs directly."""
        read = {row for row, shares in enumerate(self.sensors.direct) if any(shares)}
        return [
            self.names.spare(f"{name}_state") if row in read else name
            for row, name in enumerate(self.names.states)
        ]

    def readings(self) -> Iterator[str]:
        reach = self.reach(0 * self.origins)[self.field.dim : -1]
        table = zip(self.sensors.direct, self.sensors.direct_errors, strict=False)
        for row, (shares, errors) in enumerate(table):
            tolerances = _FIDELITY * self.units.states.spread[row] / reach
            own = zip(self.names.inputs, map(Estimate, shares, errors), tolerances, strict=True)
            if parts := [(name, share.text(bound)) for name, share, bound in own if share.value]:
                yield f"{self.names.states[row]} = {write_sum([(self.states[row], '1'), *parts])}"

    def symbols(self, origins: Array) -> Names:
        names, dim = [*self.states, *self.names.inputs, self.names.time], self.field.dim
        for number, (_, delay) in enumerate(self.sensors.timings):
            if delay:
                names[dim + number] += f"({_less(self.names.time, float(f'{delay:.4g}'))})"
        names = [f"({_less(n, o)})" if o else n for n, o in zip(names, origins, strict=True)]
        return replace(
            self.names, time=names[-1], states=tuple(names[:dim]), inputs=tuple(names[dim:-1])
        )


def _less(name: str, number: float) -> str:
    return f"{name} {'-' if number > 0 else '+'} {abs(number):.15g}"


def _joined(estimates: Estimates, keys: Sequence[Parameter], factor: int = 1) -> Wave:
    """``a cos(angle + phase)`` for a forcing, with a > 0. For a state, a sine of either sign."""
    argument = next(variable.number for variable in keys[0].term if variable.is_wave)
    (a, b), covariance = estimates.jointly(keys)
    a, b = factor * a, factor * b
    along, across = (a, -b) if argument == TIME else (b, a)
    way = 1 if argument == TIME or along >= 0 else -1
    amplitude = math.hypot(a, b) + 1e-300
    slopes = np.array([[a, b], [b / amplitude, -a / amplitude]]) / amplitude
    errors = np.sqrt(np.abs(((slopes @ covariance) * slopes).sum(axis=1))).tolist()
    phase = math.atan2(way * across, way * along)
    return Wave(Estimate(way * amplitude, errors[0]), Estimate(phase, errors[1]))
