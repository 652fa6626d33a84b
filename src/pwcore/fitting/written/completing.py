"""What written equations lack: the search, begun from the user's model.

It adds polynomial terms and parts to the field. Those are then written into the text, and the whole
is fitted again, so that the result is one model that the user could have written.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pwcore.common.errors import FitFailure
from pwcore.fitting.check.even_bands import with_even_bands
from pwcore.fitting.check.uncertainty import covariance_of
from pwcore.fitting.choose.comparison import is_likelier
from pwcore.fitting.choose.prices import gain_over, price
from pwcore.fitting.choose.selection import ROUNDS, select
from pwcore.fitting.refine.least_squares import ITERATIONS, refine
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.constraints import Constraints
from pwcore.fitting.search.context import Context
from pwcore.fitting.search.driver import Search
from pwcore.fitting.search.finals import best_model
from pwcore.fitting.search.proposers import COMPLETIONS, parts, pruning, scored
from pwcore.fitting.search.readings import Freedom
from pwcore.fitting.written.additions import Additions
from pwcore.fitting.written.determined import Determined
from pwcore.fitting.written.estimating import best_fit, is_settled
from pwcore.fitting.written.setting import Setting
from pwcore.model.language.reading import read_equations

_FEW_STARTS = 4  # for equations that are known to lack something
_HELPFUL = 0.1  # of the errors' variance


class Completed(NamedTuple):
    setting: Setting
    fit: Fit
    added: list[str]  # in words


def completed(
    setting: Setting, freedom: Freedom, rng: np.random.Generator, report: Callable[[str], None]
) -> Completed:
    """A delay and a missing part can stand in for each other, so the first search has no delay."""
    rows = [*map(setting.row, setting.equations.open_ends)]
    plain = best_fit(setting, freedom._replace(delays=False), rng, report, most=_FEW_STARTS)
    results = []
    for _ in range(2):
        found = plain
        if not is_settled(plain):
            report("searching for what is missing")
            found = best_model(_context(plain, rows, rng, report), plain.field, COMPLETIONS).fit
        results.append(_refitted(setting, plain, found, freedom, rng, report))
        problem, read = plain.segments.problem, results[-1].fit.segments.problem
        if is_settled(results[-1].fit) or read.timings == problem.timings:
            break
        segments = replace(plain.segments, problem=problem.read_as(read))
        plain = refine(Fit.of(segments.with_step(segments.max_step / 2), plain.field, plain.starts))
    return results[-1] if is_settled(results[-1].fit) else min(results, key=_error)


def most_helpful(setting: Setting, fit: Fit, rng: np.random.Generator) -> Iterator[str]:
    """A warning that names the one part or term that would lower the error most, if any would."""
    context = _context(fit, fit.segments.problem.rows, rng)
    start = refine(context.begun(fit.field, context.problem))
    search, tried = Search(context), list[Fit]()
    for proposer in (pruning.other_terms, scored.along_axes, parts.afresh):
        tried += [each for _, each in search.tried(proposer, start, ITERATIONS)]
    if not (better := [select(each, ROUNDS) for each in tried if is_likelier(each, start)]):
        return
    best = max(better, key=lambda each: gain_over(each, start) - price(each) * len(each.field.free))
    additions = _additions(setting, best)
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
) -> Completed:
    """As text. A term may go that only made up for the centring of a variable."""
    additions = _additions(setting, found)
    while True:
        equations = read_equations(additions.text())
        whole = Setting(equations, setting.columns, setting.given)
        first = [additions.values_for(whole, each.field) for each in (found, plain)]
        try:
            fit = best_fit(whole, freedom, rng, report, first)
        except FitFailure:
            if not additions.drop_all():
                raise
            continue
        if not additions.drop(_weakest(whole, fit, additions.coefficients)):
            fitted = whole.means(whole.lowering.values_in(fit.field))
            return Completed(whole, fit, additions.in_words(fitted))


def _weakest(setting: Setting, fit: Fit, names: list[str]) -> str | None:
    """The coefficient that is least needed, unless all are significant."""
    determined, lowering = Determined.of(fit), setting.lowering
    variances = determined.covariance(0.0, lowering).diagonal()
    worths = np.where(determined.is_open, 0, lowering.values_in(fit.field) ** 2 / variances)
    own = {name: worth for (name, _), worth in zip(lowering.slots, worths, strict=True)}
    needless = [name for name in names if own[name] < fit.significance / fit.inflation]
    return min(needless, key=own.__getitem__, default=None)


def _error(result: Completed) -> float:
    return float(np.log(result.fit.noise).sum())
