"""Making two kinks one ``clip``, where the data show no difference between their slopes."""

import numpy as np
from scipy.special import chdtri

from pwcore.common.types import Array
from pwcore.fitting.choose.prices import LEVEL
from pwcore.model.field.bands import Sum, possible_bands, value_of
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import pivot_of
from pwcore.model.field.terms import Coefficient, Kind

_UNEVEN = 0.2  # of a band's own slope: a difference that is kept, however large its error
_FAR = 0.1  # of the spread


def with_even_bands(field: PolynomialField, covariance: Array) -> tuple[PolynomialField, Array]:
    """And with no slope at all beyond the edges of an input's band, if the data show none."""
    taken: set[int] = set()
    for band in possible_bands(field):
        differences = band.differences(field)
        axis = pivot_of(field.switches[band.low])
        slopes = [key for each in differences for key in each if isinstance(key, Coefficient)]
        bound = _UNEVEN * max(abs(field.values[key]) for key in slopes)
        if taken & {*band} or not (even := _given_zero(differences, bound, field, covariance)):
            continue
        taken, (field, covariance) = taken | {*band}, even
        outer = [Coefficient(row, axis) for row in sorted({key.row for key in slopes})]
        if axis[0].kind == Kind.INPUT and all(key in field.free for key in outer):
            flat = _given_zero([{key: 1.0} for key in outer], bound, field, covariance)
            field, covariance = _without(outer, *flat) if flat else even
    return field, covariance


def _given_zero(
    sums: list[Sum], bound: float, field: PolynomialField, covariance: Array
) -> tuple[PolynomialField, Array] | None:
    """The Gaussian conditioned on some sums being zero; None if they are clearly not."""
    factors = np.array([[each.get(key, 0.0) for key in field.free] for each in sums])
    values = np.array([value_of(each, field) for each in sums])
    own = factors @ covariance @ factors.T
    if np.linalg.matrix_rank(own) < len(sums) or np.abs(values).max() > bound:
        return None
    if values @ np.linalg.solve(own, values) > chdtri(len(sums), LEVEL):
        return None
    gains = np.linalg.solve(own, factors @ covariance).T
    # The Gaussian is a local picture. A parameter that the data hardly show could fly off in it.
    if _moves_a_surface(gains @ values, field):
        return None
    return field.with_vector(field.vector - gains @ values), covariance - gains @ own @ gains.T


def _moves_a_surface(change: Array, field: PolynomialField) -> bool:
    places = [not isinstance(key, Coefficient) for key in field.free]
    return bool(np.abs(change[places]).max(initial=0) > _FAR)


def _without(
    keys: list[Coefficient], field: PolynomialField, covariance: Array
) -> tuple[PolynomialField, Array]:
    kept = [key not in keys for key in field.free]
    return field.keeping(lambda key: key not in keys), covariance[np.ix_(kept, kept)]
