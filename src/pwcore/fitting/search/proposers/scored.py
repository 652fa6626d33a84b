"""Kinks, bands and steps, by a score test on the parent's own runs.

It costs a rollout for each axis, but needs no slopes. So it holds where the weak form does not: for
hidden states, and beside a part that smoothing blurs.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from pwcore.fitting.choose.prices import price
from pwcore.fitting.propose.axes import plain_axes
from pwcore.fitting.refine.least_squares import Linearised, beyond, inverse
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.context import Context, Proposal
from pwcore.model.field.edits import with_switch
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import Surface, height
from pwcore.model.field.terms import Coefficient, Variable, kink, sign

_QUANTILES = np.linspace(0.04, 0.96, 12)
_PROPOSED = 3
_SOUGHT = 3  # parameters' worth, for each place

Feature = tuple[Surface, bool]  # and whether the field bends there, or jumps


def along_axes(parent: Fit, context: Context) -> Iterator[Proposal]:
    if not context.constraints.has_room(parent.field) or context.is_settled(parent):
        return
    problem = parent.segments.problem
    field = context.with_affine_terms(parent.field)
    at, path = parent.segments.samples, np.nan_to_num(parent.path[:, :-1])
    points = field.variables(problem.records.t[at], path, problem.records.u[at])
    found: list[tuple[float, list[Feature]]] = []
    for axis, is_velocity in plain_axes(problem, field):
        places = np.unique(np.quantile(np.unique(height(axis, points)), _QUANTILES)).tolist()
        surfaces = [{**axis, (): -place} for place in places] + ([axis] if is_velocity else [])
        found += _best_of_each_kind(parent, field, surfaces)
    for worth, features in sorted(found, key=lambda pair: -pair[0])[:_PROPOSED]:
        if worth > 0:
            wider = _with_features(field, features, problem.rows)[0]
            yield Proposal("a part that the residuals point to", [parent.with_field(wider)])


def _best_of_each_kind(
    parent: Fit, field: PolynomialField, surfaces: list[Surface]
) -> Iterator[tuple[float, list[Feature]]]:
    """A step, a kink and a pair of kinks, each with its predicted gain beyond its price."""
    rows = parent.segments.problem.rows
    kinks, steps = ([(each, bends) for each in surfaces] for bends in (True, False))
    wide, variables = _with_features(field, [*kinks, *steps], rows, is_placed=True)
    information, score = Linearised.of(parent.with_field(wide), wide).reduced()
    own = [k for k, key in enumerate(wide.free) if key in field.free]
    left, score = beyond(own, information, score, 1e-9)
    left += np.diag(1e-7 * information.diagonal() + 1e-12)
    index = {key: k for k, key in enumerate(wide.free)}

    def worth(group: tuple[int, ...]) -> float:
        keys = [Coefficient(row, (variables[k],)) for k in group for row in rows]
        at = [index[key] for key in keys if key in index and key not in field.free]
        gain = score[at] @ inverse(left[np.ix_(at, at)]) @ score[at] if at else 0.0
        sought = sum(() in surfaces[k % len(surfaces)] for k in group)
        return float(gain - (len(at) + _SOUGHT * sought) * price(parent, thrifty=False) / 4)

    bends, jumps = range(len(kinks)), range(len(kinks), len(variables))
    for groups in (combinations(jumps, 1), combinations(bends, 1), combinations(bends, 2)):
        if best := max(groups, key=worth, default=None):
            yield worth(best), [[*kinks, *steps][k] for k in best]


def _with_features(
    field: PolynomialField, features: list[Feature], rows: list[int], is_placed: bool = False
) -> tuple[PolynomialField, list[Variable]]:
    """With coefficients that are free, and zero. With `is_placed`, their places are held."""
    variables = []
    for surface, bends in features:
        field, label = with_switch(field, surface, known=is_placed)
        variables.append(kink(label) if bends else sign(label))
    return field.freeing(Coefficient(row, (v,)) for v in variables for row in rows), variables
