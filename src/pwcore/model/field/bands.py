"""A *band* is two kinks on one axis that bend opposite ways, as ``clip`` has."""

from itertools import combinations
from typing import NamedTuple

from pwcore.model.field.edits import rows_of
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import pivot_of
from pwcore.model.field.terms import Coefficient, Parameter, Weight, kink, sign

_ROUNDING = 1e-9

Sum = dict[Parameter, float]  # of parameters, each with its factor


class Band(NamedTuple):
    """The labels of its kinks."""

    low: int
    high: int

    def differences(self, field: PolynomialField) -> list[Sum]:
        """What is zero if its edges are parallel, and the slope is the same on both sides."""
        (low, high), surface = self, field.switches[self.low]
        slopes: list[Sum] = [
            {Coefficient(row, (kink(label),)): 1.0 for label in self}
            for row in rows_of(field, sign(low))
        ]
        tilts: list[Sum] = [
            {Weight(sign(low), term): 1.0, Weight(sign(high), term): -1.0}
            for term in surface
            if term and term != pivot_of(surface)
        ]
        return slopes + tilts


def value_of(total: Sum, field: PolynomialField) -> float:
    return sum(factor * field.values[key] for key, factor in total.items())


def possible_bands(field: PolynomialField) -> list[Band]:
    """Pairs of plain kinks, in the same variables and the same equations."""

    def is_plain(label: int) -> bool:
        own = [key for key in field.coefficients if {kink(label), sign(label)} & {*key.term}]
        surface = field.switches[label]
        is_sought = Weight(sign(label), ()) in field.free and surface[pivot_of(surface)] == 1
        # What the user holds is a coefficient beside ``max(0, s)``, and is printed so.
        is_held = any(key.term in surface for key in field.known.held)
        return is_sought and not is_held and all(key.term == (kink(label),) for key in own)

    def form(label: int) -> tuple:
        surface = field.switches[label]
        return surface.keys(), pivot_of(surface), rows_of(field, sign(label))

    plain = sorted(filter(is_plain, field.kinks), key=lambda label: -field.switches[label][()])
    return [Band(*pair) for pair in combinations(plain, 2) if form(pair[0]) == form(pair[1])]


def bands_of(field: PolynomialField) -> list[Band]:
    """Those that are exactly a ``clip``."""
    return [
        band
        for band in possible_bands(field)
        if all(abs(value_of(each, field)) < _ROUNDING for each in band.differences(field))
    ]
