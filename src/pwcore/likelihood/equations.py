"""A fitted field in the user's units, with standard errors by the delta method."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from pwcore.estimates import Estimate
from pwcore.likelihood.field import TIME, Key, PolynomialField, Term, Variable, times
from pwcore.model import Names
from pwcore.types import Array
from pwcore.units import Units

_BLIND = 1e8  # an error, in the fit's units, of a parameter that no rollout depends on


def estimates(field: PolynomialField, covariance: Array, units: Units) -> dict[Key, Estimate]:
    """Every coefficient, plane part and frequency, under the keys that the field uses."""
    values, errors = _outward(field, units), np.sqrt(np.diag(covariance))
    slopes = np.zeros((len(values), len(errors)))
    # A frequency turns the phase over the whole distance to the clock's zero.
    reach = max(abs(float(units.time.centre / units.time.spread)), 1)
    for index, key in enumerate(field.free):
        nudge = np.zeros(len(errors))
        nudge[index] = 1e-5 / reach if key[:2] == ("wave", TIME) else 1e-5
        ahead, behind = (
            _outward(field.with_vector(field.vector + s * nudge), units) for s in (1, -1)
        )
        slopes[:, index] = [(ahead[k] - behind[k]) / (2 * nudge[index]) for k in values]
    spreads = np.sqrt(np.maximum(((slopes @ covariance) * slopes).sum(axis=1), 0))
    spreads[slopes[:, errors > _BLIND].any(axis=1)] = np.inf
    pairs = zip(values.items(), spreads.tolist(), strict=True)
    return {key: Estimate(value, error) for (key, value), error in pairs}


def _outward(field: PolynomialField, units: Units) -> dict[Key, float]:
    values: dict[Key, float] = defaultdict(float)
    meaning: dict[Variable, dict[Term, float]] = {}
    for kind, scale in (("x", units.states), ("u", units.inputs)):
        for i, (centre, spread) in enumerate(zip(scale.centre, scale.spread, strict=True)):
            meaning[kind, i] = {((kind, i),): 1 / spread} | (
                {(): -centre / spread} if centre else {}
            )
    for argument, frequency in field.waves.items():
        scale = units.time if argument == TIME else units.states
        centre, spread = (np.ravel(part)[argument] for part in (scale.centre, scale.spread))
        values["wave", argument, 0] = float(frequency / spread)
        cos, sin, phase = ("cos", argument), ("sin", argument), frequency * centre / spread
        meaning[cos] = {(cos,): np.cos(phase), (sin,): np.sin(phase)}
        meaning[sin] = {(sin,): np.cos(phase), (cos,): -np.sin(phase)}
    for label, row in field.planes.items():
        plane = units.plane_outward(row)
        values |= {
            ("plane", label, j): c for j, c in enumerate([*plane.normal.tolist(), plane.offset])
        }
        meaning["sign", label] = {(("sign", label),): 1.0}
    for label, row in field.gates.items():
        weights = row[:-1] / units.states.spread
        argument_parts = [*weights.tolist(), float(row[-1] - weights @ units.states.centre)]
        values |= {("gate", label, j): c for j, c in enumerate(argument_parts)}
        meaning["tanh", label] = {(("tanh", label),): 1.0}

    for state, term, coefficient in field.coefficients:
        parts: list[tuple[Term, float]] = [
            ((), coefficient * units.states.spread[state] / units.time.spread)
        ]
        for name in term:
            parts = [(times(a, *b), c * d) for a, c in parts for b, d in meaning[name].items()]
        for product, share in parts:
            values["term", state, product] += float(share)
    return values


def term_name(term: Term, names: Names, planes: list[int]) -> str:
    """Such as ``q^2 p sign(s1)``; ``1`` for the constant."""

    def spell(kind: str, index: int) -> str:
        if kind in ("x", "u"):
            return (names.states if kind == "x" else names.inputs)[index]
        if kind == "tanh":
            return f"tanh(g{index + 1})"
        if kind == "sign":
            return f"sign(s{planes.index(index) + 1})"
        return f"{kind}({wave_name(index)} {names.time if index == TIME else names.states[index]})"

    powers = Counter(sorted(term, key=_reading_order))
    return " ".join(spell(*name) + f"^{n}" * (n > 1) for name, n in powers.items()) or "1"


def wave_name(argument: int) -> str:
    return "w" if argument == TIME else f"k{argument + 1}"


def _reading_order(variable: Variable) -> tuple[int, int]:
    return ("x", "u", "cos", "sin", "tanh", "sign").index(variable[0]), variable[1]


def in_reading_order(terms: Iterable[Term]) -> list[Term]:
    """Smooth terms before jumps; low degrees first, but the constant last."""

    def rank(term: Term) -> tuple:
        signs = [name for name in term if name[0] == "sign"]
        return signs, not term, len(term), sorted(map(_reading_order, term))

    return sorted(terms, key=rank)
