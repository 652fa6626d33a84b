"""Values from which a fit of written equations begins. The user's may be off by a few times."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from pwcore.common.types import Array
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.resets import near_stops
from pwcore.fitting.propose.weak_form import WeakForm
from pwcore.fitting.refine.least_squares import settle_starts
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.written.setting import Setting
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import height
from pwcore.model.field.terms import Edge, Variable
from pwcore.model.field.written import parameter

_OFF = 3  # the factor by which a start may be wrong
_PULL = 1e-3  # towards the start, which holds what the weak form does not show
_BEYOND_A_GUARD = 0.02  # of the samples
_REDRAWS = 10
_SCAN = np.geomspace(1 / 4, 4, 13)


def starts(setting: Setting, rng: np.random.Generator) -> Iterator[tuple[Array, Problem]]:
    """The slots' values, with their guesses of the states: the user's, and others nearby."""
    values = setting.lowering.starts
    problem = setting.problem
    if (turning := by_turning_points(setting, values, problem)) is not values:
        turned = setting.problem_at(turning)
        yield by_weak_form(setting, turning, turned), turned
    while True:
        better = by_weak_form(setting, by_resets(setting, values, problem), problem)
        if better is not values:
            yield better, setting.problem_at(better)
        yield values, problem
        values = _nearby(setting, rng)
        problem = setting.problem_at(values)


def _nearby(setting: Setting, rng: np.random.Generator) -> Array:
    """Random values (slots,) around the user's."""
    lowering = setting.lowering
    names, which = np.unique([slot.name for slot in lowering.slots], return_inverse=True)
    for _ in range(_REDRAWS):
        factors = _OFF ** rng.uniform(-1, 1, len(names))
        values = _within_bounds(setting, lowering.starts * factors[which])
        if not _chatters(lowering.field_at(values), setting.problem):
            break
    return values


def _chatters(field: PolynomialField, problem: Problem) -> bool:
    """Whether two transitions undo each other at once, as in a relay whose thresholds crossed."""
    due = {
        (edge.source, edge.target): heights > 0
        for edge, heights in _guard_heights(field, problem).items()
    }
    return any((due[a, b] & due[b, a]).any() for a, b in due if (b, a) in due)


def _guard_heights(field: PolynomialField, problem: Problem) -> dict[Edge, Array]:
    """For each change of mode, how far (samples,) the guesses of the states are past its guards."""
    records = problem.records
    run = 0 if records.run is None else records.run
    changes = [edge for edge in field.edges if edge.source != edge.target]
    if not changes:
        return {}
    points = field.variables(records.t, problem.guess, records.u, None, problem.modes, run)
    return {edge: _past_guards(field, edge, points) for edge in changes}


def _past_guards(field: PolynomialField, edge: Edge, points: Mapping[Variable, Any]) -> Array:
    """The least of its conditions (points,), which is positive where the edge is due."""
    heights = [way * height(field.guards[label], points) for label, way in edge.conditions]
    return np.min(heights, axis=0)


def by_weak_form(setting: Setting, values: Array, problem: Problem) -> Array:
    """From the equations of the states that the data show; unchanged, where that cannot be done."""
    field = setting.lowering.field_at(values)
    rows = [i for i in map(setting.row, setting.guesses.shown) if i in problem.rows]
    problem = replace(problem, asked=tuple(rows))
    if not (
        rows and len(values) and (weak := WeakForm.of(problem, field, near_stops(problem, field)))
    ):
        return values
    first = field.vector

    def means(vector: Array) -> Array:
        own = field.with_vector(vector)
        return weak.means(own.evaluate(weak.variables(own))[:, problem.rows]).T

    rates = weak.targets + means(first)
    if not np.isfinite(rates).all():
        return values
    weights = weak.holds / (rates.std(axis=1, keepdims=True) + 1e-300)

    def misfit(vector: Array) -> Array:
        errors = np.nan_to_num((weights * (means(vector) - rates)).ravel(), nan=1e6).clip(-1e6, 1e6)
        return np.append(errors, _PULL * (vector - first) * (first != 0))

    def slopes(vector: Array) -> Array:
        own = field.with_vector(vector)
        variables = weak.variables(own)
        blocks = [weak.means(own.parameter_slopes(variables, row)) for row in problem.rows]
        weighted = np.vstack([w[:, None] * block for w, block in zip(weights, blocks, strict=True)])
        return np.vstack([np.nan_to_num(weighted).clip(-1e9, 1e9), _PULL * np.diag(first != 0)])

    return _solved(setting, misfit, first, slopes)


def by_resets(setting: Setting, values: Array, problem: Problem) -> Array:
    """From the states on both sides of each reset that the data show, if they show any.

    Some rule's conditions should just hold before it, and its assignments give what follows.
    """
    lowering, records, after = setting.lowering, problem.records, problem.events
    field = lowering.field_at(values)
    edges = [k for k in range(len(field.edges)) if field.resets_of(k)]
    if not (len(values) and len(after) and edges):
        return values
    x = problem.guess[after - 1]
    shown = [*map(setting.row, setting.guesses.shown)]
    leaps = problem.guess[after] - x
    run = 0 if records.run is None else records.run[after]
    first = field.vector

    def misfit(vector: Array) -> Array:
        own = field.with_vector(vector)
        points = own.variables(
            records.t[after], x, records.u[after], None, problem.modes[after - 1], run
        )
        misses = []
        for k in edges:
            past = _past_guards(own, own.edges[k], points)
            changes = {i: height(surface, points) for i, surface in own.resets_of(k).items()}
            errors = [past, *(leaps[:, i] - changes.get(i, 0) for i in shown)]
            misses.append(np.nan_to_num(errors).clip(-1e3, 1e3))
        nearest = np.sum(np.square(misses), axis=1).argmin(axis=0)
        least = np.array(misses)[nearest, :, np.arange(len(after))]
        return np.append(least, _PULL * (vector - first))

    return _solved(setting, misfit, first, "2-point")


def by_turning_points(setting: Setting, values: Array, problem: Problem) -> Array:
    """With each guard that changes the mode where the data only just reach it.

    A relay turns the motion back, so its guards lie near the extremes. From anywhere else its modes
    are wrong for long stretches, and a guard that is never reached gives no slope to follow.
    """
    field = setting.lowering.field_at(values)
    if not (len(values) and _guard_heights(field, problem)):
        return values
    first = field.vector

    def misfit(vector: Array) -> Array:
        heights = _guard_heights(field.with_vector(vector), problem).values()
        reached = [np.quantile(each, 1 - _BEYOND_A_GUARD) for each in heights]
        return np.append(np.nan_to_num(reached), _PULL * (vector - first))

    return _solved(setting, misfit, first, "2-point")


def _solved(setting: Setting, misfit: Callable[[Array], Array], first: Array, slopes: Any) -> Array:
    """In the user's units, and near the user's starts."""
    bounds = tuple(np.transpose([*setting.confined.bounds.values()]))
    options = {"loss": "soft_l1", "f_scale": 0.1, "x_scale": "jac", "max_nfev": 30, "ftol": 1e-4}
    found = least_squares(misfit, first.clip(*bounds), slopes, bounds, **options)
    return found.x * setting.lowering.scales


def with_surfaces_scanned(setting: Setting, fit: Fit, slots: list[int]) -> Fit:
    """With the best of a range of values for each of some parameters, one after another.

    A limit that the data never reach, or a stop that is too far, gives no slope to follow.
    """
    lowering = setting.lowering
    for slot in slots:
        values, trials = lowering.values_in(fit.field), [fit]
        for value in lowering.starts[slot] * _SCAN:
            values[slot] = value
            scaled = _within_bounds(setting, values)[slot] / lowering.scales[slot]
            field = fit.field.setting({parameter(slot): scaled})
            trials.append(settle_starts(Fit.of(fit.segments, field, fit.starts), 1))
        best = min(trials, key=lambda each: each.deviance)
        fit = best if best.deviance < fit.deviance - fit.significance else fit
    return fit


def _within_bounds(setting: Setting, values: Array) -> Array:
    own = [setting.equations.parameters[slot.name] for slot in setting.lowering.slots]
    return values.clip([each.low for each in own], [each.high for each in own])
