"""A start for another form of a field: the coefficients with which it comes closest to the old."""

import numpy as np

from pwcore.fitting.refine.likelihood import Fit
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import distance, product
from pwcore.model.field.terms import sign

_BESIDE = 0.05  # of the spread: nearer to a step than this, a run may be sliding
_GUESS = 0.03
_POINTS = 4000


def imitating(parent: Fit, field: PolynomialField) -> Fit:
    """Along the parent's own runs."""
    old, problem, path = parent.field, parent.segments.problem, parent.path
    rows = np.flatnonzero(np.isfinite(path).all(axis=1))[:: 1 + len(path) // _POINTS]
    at, modes = parent.segments.samples[rows], path[rows, -1].astype(int)
    points = problem.records.t[at], path[rows, :-1], problem.records.u[at]
    before, after = (each.variables(*points, mode=modes) for each in (old, field))
    # A slide is some blend of both sides. Their mean is a guess that counts for little.
    counts = np.ones(len(rows))
    for label in field.steps:
        is_beside = np.abs(distance(field.switches[label], after)) > _BESIDE
        counts[~is_beside] = _GUESS
        after[sign(label)] = after[sign(label)] * is_beside
    lost = counts[:, None] * (old.evaluate(before) - field.evaluate(after))
    for row in problem.open_rows:
        if keys := [key for key in field.coefficients if key.row == row and key in field.free]:
            design = np.transpose([product(key.term, after, counts) for key in keys])
            changes = dict(
                zip(keys, np.linalg.lstsq(design, lost[:, row], rcond=1e-9)[0], strict=True)
            )
            field = field.setting({key: field.free[key] + float(c) for key, c in changes.items()})
    starts = parent.starts.copy()
    starts[:, -1] = starts[:, -1].clip(max=field.modes - 1)
    return Fit.of(parent.segments, field, starts)
