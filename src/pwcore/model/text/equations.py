"""A fitted field in the user's units, with standard errors by the delta method."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from pwcore.common.types import Array
from pwcore.model.field.bands import Band
from pwcore.model.field.known import hinge_side
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import is_flat, pivot_of
from pwcore.model.field.terms import (
    CLOCK,
    TIME,
    Coefficient,
    Kind,
    Parameter,
    Term,
    Variable,
    Weight,
    cos,
    divisors,
    driver,
    edge_and_row,
    formula,
    frequency_of,
    gate,
    kink,
    members,
    monomials,
    rate_of,
    sign,
    sin,
    state,
    times,
    twin,
)
from pwcore.model.signals.names import Names
from pwcore.model.signals.units import Units
from pwcore.model.text.estimates import Estimate
from pwcore.model.text.hidden import readable

_BLIND = 1e8  # an error, in the fit's units, of a parameter that no rollout depends on


class Estimates:
    """Every parameter, under the key that the field uses. A reset gives the new state in full."""

    def __init__(
        self,
        field: PolynomialField,
        covariance: Array,
        units: Units,
        mode: int = 0,
        origins: Array | None = None,
        bands: Sequence[Band] = (),
    ) -> None:
        """The coefficients are those of one mode's field, in variables measured from `origins`.

        The lower kink of each of the `bands` stands for its ``clip``, and the upper has no term.
        """

        def outward(field: PolynomialField) -> dict[Parameter, float]:
            own, plain = readable(field, units)
            own = own if origins is None else own.measured_from(origins)
            values = _outward(field, own, mode, self.hinges, bands)
            if origins is None or not origins[:TIME].any():
                for row in plain:
                    values.pop(Coefficient(row, ()), None)  # it has cancelled
                for key, value in field.known.held.items():  # without the rounding of its tie
                    if abs(values.get(key, np.inf) - value) < 1e-6 * field.known.unit(key):
                        values[key] = value
                        if not value:
                            del values[key]
            return values

        self.hinges, self.covariance = hinges_of(field), covariance
        self.bands: dict[Term, Band] = {(kink(band.low),): band for band in bands}
        self.values = dict(outward(field))
        slopes = np.zeros((len(self.values), len(covariance)))
        # A frequency turns the phase over the whole distance to the clock's zero.
        reach = max(abs(float(units.time.centre / units.time.spread)), 1)
        for index, key in enumerate(field.free):
            nudge = np.zeros(len(covariance))
            nudge[index] = 1e-5 / reach if key == frequency_of(TIME) else 1e-5
            ahead, behind = (outward(field.with_vector(field.vector + s * nudge)) for s in (1, -1))
            slopes[:, index] = [(ahead[k] - behind[k]) / (2 * nudge[index]) for k in self.values]
        self.slopes = dict(zip(self.values, slopes, strict=True))

    def __getitem__(self, key: Parameter) -> Estimate:
        if self.slopes[key][self.covariance.diagonal() > _BLIND**2].any():
            return Estimate(self.values[key], np.inf)
        return Estimate(self.values[key], max(self.jointly([key])[1].item(), 0) ** 0.5)

    def scaled(self, key: Parameter, factor: float) -> Estimate:
        value, error = self[key] if key in self.values else (0.0, 0.0)
        return Estimate(factor * value + 0.0, abs(factor) * error)

    def jointly(self, keys: Sequence[Parameter]) -> tuple[list[float], Array]:
        """Values and their covariance. One that is absent is exactly zero."""
        slopes = np.array([self.slopes.get(key, np.zeros(len(self.covariance))) for key in keys])
        return [self.values.get(key, 0.0) for key in keys], slopes @ self.covariance @ slopes.T

    def terms(self, row: int) -> list[Term]:
        return [key.term for key in self.values if isinstance(key, Coefficient) and key.row == row]

    def terms_of(self, owner: Variable) -> list[Term]:
        return [key.term for key in self.values if isinstance(key, Weight) and key.owner == owner]

    def has(self, row: int, term: Term) -> bool:
        return Coefficient(row, term) in self.values


def hinges_of(field: PolynomialField) -> dict[int, int]:
    """The kinks that read best as ``max(0, s)`` or ``max(0, -s)``, each with that sign.

    The side is the one away from the data's centre, so that the other terms hold there.
    """
    hinges = {}
    for label in field.kinks:
        surface = field.switches[label]
        own = [key for key in field.coefficients if kink(label) in key.term]
        alone = sum(pivot_of(field.switches[k]) == pivot_of(surface) for k in field.kinks) == 1
        sloped = any(Coefficient(key.row, pivot_of(surface)) in field.values for key in own)
        if (
            field.known.held
            or field.written
            or (all(len(key.term) == 1 for key in own) and (sloped or not alone))
        ):
            hinges[label] = hinge_side(surface)
    return hinges


def _outward(
    field: PolynomialField,
    units: Units,
    mode: int,
    hinges: Mapping[int, int],
    bands: Sequence[Band],
) -> dict[Parameter, float]:
    values: dict[Parameter, float] = defaultdict(float)
    meaning: dict[Variable, dict[Term, float]] = {}  # each variable, in the user's
    for name, scale in ((state, units.states), (driver, units.inputs)):
        for i, (centre, spread) in enumerate(zip(scale.centre, scale.spread, strict=True)):
            meaning[name(i)] = {(name(i),): 1 / spread} | ({(): -centre / spread} if centre else {})
    for argument, frequency in field.waves.items():
        scale = units.time if argument == TIME else units.states
        centre, spread = (np.ravel(part)[argument] for part in (scale.centre, scale.spread))
        values[frequency_of(argument)] = float(frequency / spread)
        even = cos(argument)
        odd = sin(argument)
        phase = frequency * centre / spread
        meaning[even] = {(even,): np.cos(phase), (odd,): np.sin(phase)}
        meaning[odd] = {(odd,): np.cos(phase), (even,): -np.sin(phase)}
    tick = float(units.time.spread)
    meaning[CLOCK] = {(CLOCK,): 1 / tick, (): -float(units.time.centre) / tick}
    for i, spread in enumerate(units.inputs.spread):
        meaning[rate_of(i)] = {(rate_of(i),): tick / spread}
    for each in map(formula, range(len(field.known.formulas))):
        meaning[each] = {(each,): 1 / field.known.scales[each][1]}
    for each in field.mode_sets:
        meaning[each] = {(): 1.0} if each.number >> mode & 1 else {}

    def expanded(parts: Mapping[Term, float], scale: float = 1.0) -> dict[Term, float]:
        total: dict[Term, float] = defaultdict(float)
        for term, weight in parts.items():
            products: list[tuple[Term, float]] = [((), weight * scale)]
            for variable in term:
                factor = meaning[variable].items()
                products = [(times(a, *b), c * d) for a, c in products for b, d in factor]
            for product, share in products:
                total[product] += float(share)
        return total

    lengths = {}
    for owner, parts in field.arguments.items():
        if owner.is_wave or owner.kind == Kind.PARAMETER:
            continue
        if any(v.kind == Kind.WRITTEN for term in parts for v in term):
            continue
        own, length = expanded(parts), 1.0
        if owner.kind == Kind.RESET:
            row = edge_and_row(owner)[1]
            own = expanded(parts, units.states.spread[row])
            own[state(row),] = round(own[state(row),] + 1, 14)
        elif owner.kind == Kind.STICTION:
            own[()] += 1
        elif owner.kind == Kind.GUARD or (
            owner.is_surface and (field.written or not is_flat(parts))
        ):
            held = [term for term in parts if term and Weight(owner, term) in field.fixed]
            pivot = pivot_of({term: parts[term] for term in held} or parts)
            length = math.hypot(
                *(own[term] for term in divisors(pivot) | {twin(pivot)} if len(term) == len(pivot))
            )
        else:
            own = defaultdict(float, dict.fromkeys(monomials(field.dim, 0, 1), 0.0) | own)
            length = math.hypot(*(own[term] for term in own if term)) if owner.is_surface else 1.0
        values |= {Weight(owner, term): value / length for term, value in own.items()}
        meaning[owner] = {(owner,): 1.0}
        if owner.kind == Kind.SIGN:
            way, size = hinges.get(owner.number, 0), (kink(owner.number),)
            meaning[size[0]] = {size: length * (1 + abs(way))}  # |s| = 2 max(0, s) - s
            meaning[size[0]] |= {term: -way * c for term, c in own.items() if way and c}
            lengths[owner.number] = length

    for low, high in bands:  # |z - a| - |z - b| = 2 clip(z, a, b) - a - b
        offsets = values[Weight(sign(low), ())] + values[Weight(sign(high), ())]
        meaning[kink(low)] = {(kink(low),): 2 * lengths[low], (): offsets * lengths[low]}
        meaning[kink(high)] = {}

    for key, coefficient in field.coefficients.items():
        unit = units.states.spread[key.row] / tick
        for term, share in expanded({key.term: coefficient}, unit).items():
            values[Coefficient(key.row, term)] += share
    return values


def symbols_of(field: PolynomialField, names: Names) -> dict[Variable, str]:
    """The name of each argument but a wave's and a guard's."""
    symbols = {sign(label): names.symbol("s", k) for k, label in enumerate(field.switches, 1)}
    symbols |= {gate(label): names.symbol("g", label + 1) for label in field.gates}
    for owner in field.arguments:
        if owner.kind == Kind.STICTION:
            symbols[owner] = f"breakaway of {symbols[sign(owner.number)]}"
        elif owner.kind == Kind.RESET:
            edge, row = edge_and_row(owner)
            symbols[owner] = f"{names.states[row]} after T{edge}"
    return symbols


def term_name(
    term: Term, names: Names, planes: list[int], hinges: Mapping[int, int] | None = None
) -> str:
    """Such as ``q^2 p sign(s1)``; ``1`` for the constant."""

    def switch(label: int) -> str:
        return names.symbol("s", planes.index(label) + 1)

    def spell(kind: Kind, number: int) -> str:
        match kind:
            case Kind.STATE:
                return names.states[number]
            case Kind.INPUT:
                return names.inputs[number]
            case Kind.TANH:
                return f"tanh({names.symbol('g', number + 1)})"
            case Kind.FORMULA:
                return names.formulas[number]
            case Kind.RATE:
                return f"{names.inputs[number]}'"
            case Kind.TIME:
                return names.time
            case Kind.ABS if hinges and number in hinges:
                return f"max(0, {'-' if hinges[number] < 0 else ''}{switch(number)})"
            case Kind.SIGN | Kind.ABS:
                return f"{kind}({switch(number)})"
            case Kind.MODE:
                return f"[mode {' or '.join(map(str, members(Variable(kind, number))))}]"
        argument = names.time if number == TIME else names.states[number]
        return f"{kind}({wave_name(number, names)} {argument})"

    powers = Counter(sorted(term, key=_reading_order))
    factors = [f"{spell(*name)}^{n}" if n > 1 else spell(*name) for name, n in powers.items()]
    return " ".join(factors) or "1"


def wave_name(argument: int, names: Names) -> str:
    return names.symbol("w") if argument == TIME else names.symbol("k", argument + 1)


def _reading_order(variable: Variable) -> tuple[int, int]:
    return list(Kind).index(variable.kind), variable.number


def in_reading_order(terms: Iterable[Term]) -> list[Term]:
    """Smooth terms before jumps; low degrees first, but the constant last."""

    def rank(term: Term) -> tuple:
        signs = [name for name in term if name.is_step or name.kind == Kind.ABS]
        return signs, not term, len(term), sorted(map(_reading_order, term))

    return sorted(terms, key=rank)
