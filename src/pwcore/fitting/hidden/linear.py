"""The linear candidate: a stable affine model, with hidden states where they are allowed."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import solve_continuous_are

from pwcore.common.errors import PwcoreError
from pwcore.fitting.choose.forecasts import HORIZON, USEFUL
from pwcore.fitting.choose.lengthening import first_segments, lengthen
from pwcore.fitting.hidden.forms import Forms
from pwcore.fitting.hidden.ladder import Ladder
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.refine.least_squares import on_segments, refine, settle_starts
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.context import Context
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.terms import Coefficient, state

_GROWTHS = 3  # of the segments: so long that only a stable model follows them
_SLOW = 0.1  # a growth over a whole forecast that still counts as none, as an integrator's may


def best_linear(forms: Forms, hidden: int | None) -> Fit:
    """With so many hidden states, or for None as many as help. Its inputs' timing is its own."""
    forms = replace(forms, freedom=forms.freedom._replace(terms=False))
    ladder = Ladder(forms, partial(_stable, frequency=forms.wave), lambda line: None)
    fits = []
    for count in range(forms.most + 1) if hidden is None else [hidden]:
        if problem := forms.with_rates(count):
            fits.append(ladder.solved(problem))
        if len(fits) > 2 and ladder.best(fits) in fits[:-2]:
            break
    if not fits:
        raise PwcoreError(f"The trajectories are too short to show {hidden} hidden states.")
    return ladder.best(fits)


def _stable(problem: Problem, start: PolynomialField | None = None, *, frequency: float) -> Fit:
    context = Context(problem, frequency)
    forecasts = context.comparison.forecasts
    short = refine(context.begun(start or context.affine, problem))
    best = lengthen(short, forecasts, context.report)
    if _is_stable(best) and forecasts.error(best) < USEFUL:
        return best
    mirrored = settle_starts(short.with_field(_mirrored(short.field, problem)))
    long = refine(on_segments(mirrored, first_segments(problem, _GROWTHS)))
    return min([mirrored, *filter(_is_stable, [best, long])], key=forecasts.error)


def _is_stable(fit: Fit) -> bool:
    fastest = np.linalg.eigvals(fit.field.matrix).real.max()
    return bool(fastest * HORIZON * fit.segments.problem.timescale < _SLOW)


def _mirrored(field: PolynomialField, problem: Problem) -> PolynomialField:
    """With each unstable pole mirrored, as the cheapest stabilising feedback leaves it."""
    matrix, into = field.matrix, np.eye(field.dim)[:, problem.rows]
    weight = np.eye(field.dim) / (HORIZON * problem.timescale) ** (2 * field.dim)
    matrix = matrix - into @ into.T @ solve_continuous_are(matrix, into, weight, into.T @ into)
    keys = {Coefficient(i, (state(j),)): (i, j) for i in problem.rows for j in range(field.dim)}
    return field.setting({key: float(matrix[at]) for key, at in keys.items() if key in field.free})
