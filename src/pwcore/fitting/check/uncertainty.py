"""A fit's covariance, and what the data leave open."""

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.choose.prices import lack_of_fit
from pwcore.fitting.choose.score_test import ScoreTest
from pwcore.fitting.refine.jackknife import jackknife
from pwcore.fitting.refine.least_squares import eigenpairs, inverse
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.readings import Reading, reread
from pwcore.model.field.surfaces import height, product
from pwcore.model.field.terms import Coefficient, Weight, guard, reset

_BEYOND = 1.3  # times as far from the centre, as other runs may well go
_ENTANGLED = 25  # a variance this many times what it would be if the others were known
_VAGUE = 0.05  # a relative standard error
_INEXACT = 0.5  # an imperfection at which most of the error is the model's own


def widening(fit: Fit) -> float:
    """The factor on white noise's variances that the noise's kind and lack of fit call for."""
    return max(fit.inflation, fit.segments.problem.unevenness, lack_of_fit(fit)[0])


def covariance_of(fit: Fit) -> Array:
    """Of the free parameters.

    Where the residuals are not white, each direction gets the larger of two variances. A jackknife
    over blocks sees noise of any colour. The lack of fit sees an error that repeats in every block.
    """
    covariance = inverse(ScoreTest.of(fit).own_information) * (factor := widening(fit))
    if factor > 1 and len(covariance):
        scale = np.sqrt(covariance.diagonal())
        values, axes = eigenpairs(covariance / np.outer(scale, scale))
        root = scale[:, None] * axes * np.sqrt(values.clip(1e-14))
        changes = np.linalg.solve(root, jackknife(fit).T)
        ratios, axes = eigenpairs(changes @ changes.T)
        covariance = (root @ axes * ratios.clip(1)) @ (root @ axes).T
    return covariance


def entangled_in(fit: Fit, covariance: Array) -> list[Coefficient]:
    """The coefficients that cannot be told apart from the others."""
    variances, information = covariance.diagonal(), ScoreTest.of(fit).own_information
    # Whatever an inexact model lacks is pushed onto entangled terms, however small their errors.
    values = np.array([fit.field.values[key] for key in fit.field.free])
    vague = (variances > (_VAGUE * values) ** 2) | (fit.imperfection > _INEXACT)
    loose = vague & (inverse(information).diagonal() * information.diagonal() > _ENTANGLED)
    keys = [key for key, bad in zip(fit.field.free, loose, strict=True) if bad]
    return [key for key in keys if isinstance(key, Coefficient) and key.term]


def reading_error(fit: Fit, read: Reading, value: float, first_step: float) -> tuple[float, Array]:
    """The standard error of a delay or a drift, and the covariance that it adds to the field's."""
    count = fit.segments.counts.sum(axis=0).max()
    # A deviance that is rough on a small scale shows its curvature only over a longer step.
    for step in first_step * np.array([1, 4, 16]):
        below, above = (reread(fit, read(value + way * step)) for way in (-1, 1))
        changes = np.array([below.deviance, above.deviance]) - fit.deviance
        if (rise := count * np.expm1(changes / count).sum()) > widening(fit) / 8:
            break
    error = step * (2 * widening(fit) / max(rise, 1e-6)) ** 0.5
    shift = (above.field.vector - below.field.vector) * error / (2 * step)
    return float(error), np.outer(shift, shift)


def error_beyond_data(fit: Fit, covariance: Array) -> float:
    """The field's largest standard error a little outside the data, relative to its size within."""
    field, problem = fit.field.untied, fit.segments.problem
    covariance = fit.field.mixing @ covariance @ fit.field.mixing.T
    (t, x, u), mode = problem.points, problem.modes[problem.some]
    variables = field.variables(t, _BEYOND * x, _BEYOND * u, mode=mode)
    slopes = np.zeros((*x.shape, len(field.free)))
    for place, key in enumerate(field.free):
        if isinstance(key, Coefficient):
            slopes[:, key.row, place] = product(key.term, variables)
    errors = np.sqrt(np.abs(((slopes @ covariance) * slopes).sum(axis=-1)))
    return float((errors.max(axis=0) / (field.sizes(t, x, u, mode) + 1e-300)).max())


def within_brackets(fit: Fit, covariance: Array) -> Array:
    """With the knowledge that a measured state's jump lies between two samples.

    The likelihood does not see that, so it may leave such an event's guard quite open.
    """
    field, problem = fit.field, fit.segments.problem
    points = field.variables(problem.records.t, problem.guess, problem.records.u)
    for number, edge in enumerate(field.edges):
        label = edge.conditions[0][0]
        jumps = [reset(number, i) for i in range(problem.measured)]
        if (key := Weight(guard(label), ())) in field.free and field.arguments.keys() & jumps:
            heights = height(field.guards[label], points)
            nearest = np.argsort(np.abs(heights[1:]))[: 2 * fit.edge_counts[number] + 3]
            step = np.median(np.abs(np.diff(heights)[nearest]))
            at = list(field.free).index(key)
            own = covariance[at]
            covariance = covariance - np.outer(own, own) / (own[at] + step**2)
    return covariance
