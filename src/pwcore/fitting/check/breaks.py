"""Jumps that only a model shows, as of a velocity that is not measured."""

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.choose.lengthening import first_segments
from pwcore.fitting.refine.least_squares import on_segments, refine, settle_starts
from pwcore.fitting.refine.likelihood import OUTLIER, Fit
from pwcore.fitting.refine.segments import Segments

_MOST = 12  # more are no accident of the recording
_AT_NOISE = 1.3  # the other segments must be, or a break cannot be told from misfit
_MOST_SAMPLES = 200_000  # beyond that, a few breaks do the fit no harm
_PLACES = 48  # tried within one segment
_SHORTEST = 6  # samples on either side


def breaks(fit: Fit) -> list[int]:
    """The first sample after each place that no rollout passes, though it follows both sides."""
    records = fit.segments.problem.records
    short = first_segments(fit.segments.problem)
    if short.sizes.sum() > _MOST_SAMPLES:
        return []
    # A break misleads a fit on long segments, but on short ones it is a mere outlier.
    fit, pieces = refine(on_segments(fit, short)), short.bounds.copy()
    # Each segment reaches half way into the next, so that no break hides at a border.
    joined = np.flatnonzero(records.owner[pieces[1:, 0]] == records.owner[pieces[:-1, 0]])
    pieces[joined, 1] = pieces[joined + 1].sum(axis=1) // 2
    errors = _errors(fit, pieces)
    limit = OUTLIER * np.median(errors)
    found: list[int] = []
    if np.median(errors) > _AT_NOISE or (errors > limit).sum() > 2 * _MOST:
        return []
    for place in np.argsort(-errors)[: (errors > limit).sum()]:
        first, stop = pieces[place]
        if any(first < row < stop for row in found) or stop - first < 3 * _SHORTEST:
            continue
        rows = np.linspace(first + _SHORTEST, stop - _SHORTEST, _PLACES).astype(int)
        sides = np.r_[np.c_[0 * rows + first, rows], np.c_[rows, 0 * rows + stop]]
        shares = np.diff(sides)[:, 0] / (stop - first)
        totals = (_errors(fit, sides) * shares).reshape(2, -1).sum(axis=0)
        if totals.min() < limit / 2:
            found.append(int(rows[totals.argmin()]))
    return sorted(found)


def _errors(fit: Fit, bounds: Array) -> Array:
    """Mean squared errors (segments,) from the best starts, in units of the noise."""
    problem = fit.segments.problem
    segments = Segments.of(problem, bounds, fit.segments.max_step)
    own = settle_starts(Fit.of(segments, fit.field, segments.guess), 5)
    return own.squares @ problem.noise**-2 / segments.allowances
