"""What written equations lack: the search, begun from the user's model.

It adds polynomial terms and parts to the field. Those are then written into the text, and the whole
is fitted again, so that the result is one model that the user could have written.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from pwcore.fitting.check.even_bands import with_even_bands
from pwcore.fitting.check.uncertainty import covariance_of, widening
from pwcore.fitting.choose.comparison import is_likelier, lead_over
from pwcore.fitting.choose.prices import LEVEL
from pwcore.fitting.choose.selection import improved, reselected
from pwcore.fitting.choose.stepwise import DROPS, Move
from pwcore.fitting.refine.least_squares import (
    ITERATIONS,
    information_of,
    inverse,
    refine,
)
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.constraints import Constraints
from pwcore.fitting.search.context import Context
from pwcore.fitting.search.finals import begun, best_model
from pwcore.fitting.search.proposers import COMPLETIONS, parts, scored
from pwcore.fitting.search.readings import Freedom, reread
from pwcore.fitting.written.additions import Additions
from pwcore.fitting.written.estimating import MOST_STARTS, best_fit, is_settled, rough_fit
from pwcore.fitting.written.setting import Setting
from pwcore.model.language.lowering import Slot
from pwcore.model.language.reading import read_equations

_SIGNIFICANT = chdtri(1, LEVEL)
_ONE_TERM = Move(additions=1)
_HELPFUL = 0.1  # of the errors' variance


class Completed(NamedTuple):
    """Equations with what the search added, and their fit."""

    setting: Setting
    fit: Fit
    added: list[str]  # in words


def completed(
    setting: Setting, freedom: Freedom, rng: np.random.Generator, report: Callable[[str], None]
) -> Completed:
    """A timing and a missing part can hide each other, so a new timing gets a new search."""
    rows, results = [*map(setting.row, setting.equations.open_ends)], []
    report("fitting the equations as they are")
    plain = rough_fit(setting, freedom, rng)

    def with_linear_terms(most: int) -> Completed:
        """The user's parameters can make up for such a term, and no small step leads from there."""
        field = _context(plain, rows, rng).with_affine_terms(plain.field)
        return _refitted(setting, plain, plain.with_field(field), freedom, rng, report, most)

    if not plain.imperfection and is_settled((result := with_linear_terms(3)).fit):
        return result
    for _ in range(2):
        report("searching for what is missing")
        context = _context(plain, rows, rng, report)
        found = best_model(context, plain.field, COMPLETIONS).fit
        results.append(_refitted(setting, plain, found, freedom, rng, report))
        problem, read = plain.segments.problem, results[-1].fit.segments.problem
        if is_settled(results[-1].fit):
            return results[-1]
        if read.timings == problem.timings:
            break
        plain = reread(plain, problem.read_as(read))
    if not plain.imperfection and is_settled((result := with_linear_terms(MOST_STARTS)).fit):
        return result
    return min(results, key=_error)


def most_helpful(setting: Setting, fit: Fit, rng: np.random.Generator) -> Iterator[str]:
    """A warning that names the one part or term that would lower the error most, if any would."""
    search, root = begun(_context(fit, fit.segments.problem.rows, rng), fit.field)
    start = root.plain
    tried = [refine(each) for each in reselected(start, [_ONE_TERM])]
    tried += [each for _, each in search.tried(scored.along_axes, start, ITERATIONS)]
    with_rules = (each for _, each in search.tried(parts.afresh, start, ITERATIONS))
    tried += [each for each in with_rules if each.field.edges != start.field.edges]
    tried = [improved(each, [DROPS]) or each for each in tried]
    if not (better := [each for each in tried if is_likelier(each, start)]):
        return
    best = max(better, key=lambda each: lead_over(each, start))
    (additions := _additions(setting, best)).keep_the_main_terms()
    if np.min(best.noise / start.noise) ** 2 < 1 - _HELPFUL and (texts := additions.in_words()):
        yield (
            f"What would help most: {'; '.join(texts)}. To have that sought and fitted, end the "
            "equation with '+ ...'."
        )


def _context(
    fit: Fit,
    rows: list[int],
    rng: np.random.Generator,
    report: Callable[[str], None] = lambda line: None,
) -> Context:
    problem = replace(fit.segments.problem, asked=tuple(rows))
    constraints = Constraints([*fit.field.switches.values()], edges=fit.field.edges)
    return Context(problem, 0.0, constraints, rng, report, base=fit.field)


def _additions(setting: Setting, fit: Fit) -> Additions:
    field, covariance = with_even_bands(fit.field, covariance_of(fit))
    return Additions(setting, fit.segments.problem, field, covariance)


def _refitted(
    setting: Setting,
    plain: Fit,
    found: Fit,
    freedom: Freedom,
    rng: np.random.Generator,
    report: Callable[[str], None],
    most: int = MOST_STARTS,
) -> Completed:
    """As text. A term may go that only made up for the centring of a variable."""
    additions = _additions(setting, found)
    known = [additions.values_with(each.field) for each in (found, plain)]
    while True:
        whole = Setting(read_equations(additions.text()), setting.columns, setting.given)
        lowering = whole.lowering
        first = [np.array([own[slot] for slot in lowering.slots]) for own in known]
        fit = best_fit(whole, freedom, rng, report, first, most)
        values = lowering.values_in(fit.field)
        is_hopeless = most < MOST_STARTS and not fit.is_exact
        if is_hopeless or not (needless := _needless(whole, fit, additions.coefficients)):
            return Completed(whole, fit, additions.in_words(whole.means(values)))
        additions.drop(needless)
        known = [dict(zip(lowering.slots, values, strict=True))]


def _needless(setting: Setting, fit: Fit, names: list[str]) -> list[str]:
    """Those of some coefficients that are not significant, by backward elimination."""
    at = {name: setting.lowering.slots.index(Slot(name)) for name in names}
    information = information_of(fit) / widening(fit)
    values = fit.field.vector.copy()
    kept = [*range(len(information))]
    found = []
    while at:
        covariance = np.zeros_like(information)
        covariance[np.ix_(kept, kept)] = inverse(information[np.ix_(kept, kept)])
        worths = {name: values[k] ** 2 / covariance[k, k] for name, k in at.items()}
        if worths[name := min(worths, key=worths.__getitem__)] > _SIGNIFICANT:
            break
        values -= covariance[k := at.pop(name)] * values[k] / covariance[k, k]
        kept.remove(k)
        found.append(name)
    return found


def _error(result: Completed) -> float:
    return float(np.log(result.fit.noise).sum())
