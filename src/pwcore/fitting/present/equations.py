"""A fitted field in the user's units, with standard errors by the delta method."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from pwcore.fitting.field.polynomial import PolynomialField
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
    times,
)
from pwcore.fitting.model import Names
from pwcore.fitting.prepare.units import Units
from pwcore.fitting.present.estimates import Estimate
from pwcore.types import Array

_BLIND = 1e8  # an error, in the fit's units, of a parameter that no rollout depends on


class Estimates:
    """Every coefficient, plane part and frequency, under the keys that the field uses."""

    def __init__(self, field: PolynomialField, covariance: Array, units: Units) -> None:
        self.values, self.covariance = dict(_outward(field, units)), covariance
        slopes = np.zeros((len(self.values), len(covariance)))
        # A frequency turns the phase over the whole distance to the clock's zero.
        reach = max(abs(float(units.time.centre / units.time.spread)), 1)
        for index, key in enumerate(field.free):
            nudge = np.zeros(len(covariance))
            nudge[index] = 1e-5 / reach if key == frequency_of(TIME) else 1e-5
            ahead, behind = (
                _outward(field.with_vector(field.vector + s * nudge), units) for s in (1, -1)
            )
            slopes[:, index] = [(ahead[k] - behind[k]) / (2 * nudge[index]) for k in self.values]
        self.slopes = dict(zip(self.values, slopes, strict=True))

    def __getitem__(self, key: Parameter) -> Estimate:
        if self.slopes[key][self.covariance.diagonal() > _BLIND**2].any():
            return Estimate(self.values[key], np.inf)
        return Estimate(self.values[key], max(self.jointly([key])[1].item(), 0) ** 0.5)

    def jointly(self, keys: Sequence[Parameter]) -> tuple[list[float], Array]:
        """Values and their covariance. One that is absent is exactly zero."""
        slopes = np.array([self.slopes.get(key, np.zeros(len(self.covariance))) for key in keys])
        return [self.values.get(key, 0.0) for key in keys], slopes @ self.covariance @ slopes.T

    def terms(self, row: int) -> list[Term]:
        return [key.term for key in self.values if isinstance(key, Coefficient) and key.row == row]

    def has(self, row: int, term: Term) -> bool:
        return Coefficient(row, term) in self.values


def _outward(field: PolynomialField, units: Units) -> dict[Parameter, float]:
    values: dict[Parameter, float] = defaultdict(float)
    meaning: dict[Variable, dict[Term, float]] = {}  # each variable, in the user's
    for name, scale in ((state, units.states), (driver, units.inputs)):
        for i, (centre, spread) in enumerate(zip(scale.centre, scale.spread, strict=True)):
            meaning[name(i)] = {(name(i),): 1 / spread} | ({(): -centre / spread} if centre else {})
    for argument, frequency in field.waves.items():
        scale = units.time if argument == TIME else units.states
        centre, spread = (np.ravel(part)[argument] for part in (scale.centre, scale.spread))
        values[frequency_of(argument)] = float(frequency / spread)
        even, odd, phase = cos(argument), sin(argument), frequency * centre / spread
        meaning[even] = {(even,): np.cos(phase), (odd,): np.sin(phase)}
        meaning[odd] = {(odd,): np.cos(phase), (even,): -np.sin(phase)}
    arguments = {}
    for label, row in field.planes.items():
        plane = units.plane_outward(row)
        arguments[sign(label)] = [*plane.normal.tolist(), plane.offset]
    for label, row in field.gates.items():
        weights = row[:-1] / units.states.spread
        arguments[gate(label)] = [*weights.tolist(), float(row[-1] - weights @ units.states.centre)]
    for owner, parts in arguments.items():
        values |= {Weight(owner, axis): value for axis, value in enumerate(parts)}
        meaning[owner] = {(owner,): 1.0}

    for key, coefficient in field.coefficients.items():
        expanded: list[tuple[Term, float]] = [
            ((), coefficient * units.states.spread[key.row] / units.time.spread)
        ]
        for variable in key.term:
            factor = meaning[variable].items()
            expanded = [(times(a, *b), c * d) for a, c in expanded for b, d in factor]
        for product, share in expanded:
            values[Coefficient(key.row, product)] += float(share)
    return values


def term_name(term: Term, names: Names, planes: list[int]) -> str:
    """Such as ``q^2 p sign(s1)``; ``1`` for the constant."""

    def spell(kind: Kind, number: int) -> str:
        match kind:
            case Kind.STATE:
                return names.states[number]
            case Kind.INPUT:
                return names.inputs[number]
            case Kind.TANH:
                return f"tanh(g{number + 1})"
            case Kind.SIGN:
                return f"sign(s{planes.index(number) + 1})"
        argument = names.time if number == TIME else names.states[number]
        return f"{kind}({wave_name(number)} {argument})"

    powers = Counter(sorted(term, key=_reading_order))
    return " ".join(spell(*name) + f"^{n}" * (n > 1) for name, n in powers.items()) or "1"


def wave_name(argument: int) -> str:
    return "w" if argument == TIME else f"k{argument + 1}"


def _reading_order(variable: Variable) -> tuple[int, int]:
    return list(Kind).index(variable.kind), variable.number


def in_reading_order(terms: Iterable[Term]) -> list[Term]:
    """Smooth terms before jumps; low degrees first, but the constant last."""

    def rank(term: Term) -> tuple:
        signs = [name for name in term if name.kind == Kind.SIGN]
        return signs, not term, len(term), sorted(map(_reading_order, term))

    return sorted(terms, key=rank)
