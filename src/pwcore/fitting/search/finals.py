"""A whole search: from a start, through the candidates, to one model on all the data that help."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pwcore.fitting.choose.forecasts import CHARGE, USEFUL, Forecasts
from pwcore.fitting.choose.lengthening import in_long_runs, is_too_long, lengthen
from pwcore.fitting.choose.neighbours import (
    growth,
    shrinkage,
    straightened,
    without_unsteady_terms,
)
from pwcore.fitting.choose.prices import flexibility
from pwcore.fitting.choose.selection import ROUNDS, select
from pwcore.fitting.refine.least_squares import ITERATIONS, converged_in_step, on_segments, refine
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.refine.segments import Segments
from pwcore.fitting.search.candidate import Candidate
from pwcore.fitting.search.context import Context, Proposer, shows_a_lack
from pwcore.fitting.search.driver import Search
from pwcore.fitting.search.proposers import ADDITIONS, LATE_ADDITIONS, friction
from pwcore.fitting.search.rivals import Rival, close_rivals, rivals_of
from pwcore.model.field.polynomial import PolynomialField

_MOST_GROWTHS = 2  # of the segments, to show what the first candidate lacks
_RUNNERS_UP = 2  # candidates beside the likeliest that are fitted on longer segments
_DEARER = 4  # times the squared error of forecasts: the most that dropping terms may cost
_SMALLER, _LARGER = 4, 3  # models around the winner that are offered to the forecasts


class Outcome(NamedTuple):
    """The winner of a search, the moves that led to it, and its nearest rivals."""

    fit: Fit
    moves: tuple[str, ...]
    rivals: list[Rival]


def best_model(
    context: Context,
    start: PolynomialField | None = None,
    additions: Sequence[Proposer] = ADDITIONS,
) -> Outcome:
    """The search begins from any field in the problem's units; by default, from an affine one."""
    search, root = begun(context, start)
    context, leader = search.context, search.explore(root, additions)
    finalists = [_extended(leader, context)]
    if context.comparison.confirms(finalists[0].fit):
        finalists += [_beside(finalists[0].fit, each) for each in close_rivals(leader, search)]
    else:
        others = [*_runners_up(leader, search), *_with_friction_alone(leader, search)]
        finalists += [_extended(each, context) for each in others]
        # Long segments show terms that short ones do not.
        long = [each for each in finalists if each.fit.imperfection and _is_longer(each, leader)]
        finalists += [each._replace(fit=select(each.fit, ROUNDS)) for each in long]

    context.report("choosing the terms")
    winner = _best(finalists, context)
    revised = search.revised(winner._replace(fit=converged_in_step(winner.fit)))
    finalists = [revised, *(each for each in finalists if each is not winner)]
    if context.comparison.is_in_doubt(revised.fit):
        finalists.append(winner)
        finalists += _on_long_segments(revised, leader, context)

    winner = _best(finalists, context)
    fits = [each.fit for each in finalists]
    fit = _resized(winner.fit, fits, context)
    return Outcome(fit, winner.moves, rivals_of(fit, fits, search))


def begun(context: Context, start: PolynomialField | None = None) -> tuple[Search, Candidate]:
    """On segments so long that the first candidate shows what it lacks. Free starts hide that."""
    fit = context.begun(start or context.affine, context.problem)
    while True:
        search, fit = Search(context), refine(fit)
        search.pool.append(plain := Candidate(fit, (), fit, fit))
        root = search.developed(plain)
        is_whole = len(fit.segments) == len(context.problem.records.bounds)
        if (
            shows_a_lack(root.fit)
            or is_whole
            or context.growths == _MOST_GROWTHS
            or context.is_settled(root.fit)
        ):
            return search, root
        context = replace(context, growths=context.growths + 1)
        fit = on_segments(fit, context.segments(context.problem))
        if not root.fit.imperfection and is_too_long(fit):
            return search, root


def _on_long_segments(winner: Candidate, leader: Candidate, context: Context) -> list[Candidate]:
    """Slight parts show only there. So does a rare one, for want of which no longer fit paid."""
    if not _is_longer(winner, leader):
        fit = winner.fit
        if not (fit.imperfection and context.comparison.forecasts.error(fit) < USEFUL):
            return []
        winner = winner._replace(fit=in_long_runs(fit))
        if winner.fit is fit:
            return []
    late = Search(context)
    late.explore(late.revised(winner), LATE_ADDITIONS)
    return late.pool


def _extended(candidate: Candidate, context: Context) -> Candidate:
    return candidate._replace(fit=context.extended(candidate.fit))


def _is_longer(one: Candidate, other: Candidate) -> bool:
    return one.fit.segments.are_longer_than(other.fit.segments)


def _beside(other: Fit, candidate: Candidate) -> Candidate:
    """On the same pieces of the data as another fit."""
    fit = candidate.fit
    segments = Segments.of(fit.segments.problem, other.segments.bounds, fit.segments.max_step)
    return candidate._replace(fit=refine(on_segments(fit, segments)))


def _best(candidates: list[Candidate], context: Context) -> Candidate:
    faults = {each.fit: context.constraints.faults(each.fit) for each in candidates}
    able = {each.fit: each for each in candidates if faults[each.fit] == min(faults.values())}
    return able[context.comparison.best([*able])]


def _runners_up(leader: Candidate, search: Search) -> list[Candidate]:
    """The few others that forecast best for their size, no two with the same terms."""
    context, first = search.context, search.pool[0]
    comparison, long = context.comparison, context.extended(leader.fit)
    forecasts = comparison.forecasts.within_reach(long)
    others = list({frozenset(each.fit.field.free): each for each in search.pool}.values())
    if comparison.is_in_doubt(long):
        others += [each._replace(fit=straightened(each.fit)) for each in others]
        others += [first._replace(fit=fit) for fit in shrinkage(first.fit, _SMALLER)]
    else:  # then one that leaves more than noise cannot win
        others = [each for each in others if not each.fit.imperfection]
    distinct = {frozenset(leader.fit.field.free): leader}
    for each in sorted(others, key=lambda each: forecasts.score(each.fit, flexibility(each.fit))):
        if len(distinct) <= _RUNNERS_UP and not context.constraints.faults(each.fit):
            distinct.setdefault(frozenset(each.fit.field.free), each)
    return list(distinct.values())[1:]


def _with_friction_alone(leader: Candidate, search: Search) -> Iterator[Candidate]:
    """The model that one would write by hand, which an inexact leader must clearly beat."""
    first = search.pool[0]
    if leader.fit.imperfection:
        for move, fit in search.tried(friction.alone, first.fit, ITERATIONS):
            plain = first._replace(fit=fit, moves=(move,))
            yield search.first_better(plain, friction.static) or plain


def _resized(winner: Fit, finalists: list[Fit], context: Context) -> Fit:
    """Each choice is among all the finalists, lest small losses add up."""
    comparison, faults = context.comparison, context.constraints.faults
    if not comparison.is_in_doubt(winner):
        return winner
    forecasts = comparison.forecasts.within_reach(winner)
    able = [fit for fit in (winner, *finalists) if faults(fit) <= faults(winner)]
    others = [*shrinkage(winner, _SMALLER), *_larger(able, forecasts)]
    best = comparison.best([*able, *(fit for fit in others if faults(fit) <= faults(winner))])
    steady = without_unsteady_terms(best)
    # Terms that stand in for each other all look unsteady, though the model needs them.
    bound = min(USEFUL, _DEARER * forecasts.error(best))
    best = steady if forecasts.error(steady) < bound and faults(steady) <= faults(best) else best
    return best if best in finalists else lengthen(best, forecasts, context.report)


def _larger(finalists: list[Fit], forecasts: Forecasts) -> Iterator[Fit]:
    """Terms that pay only together, each of which the lack of fit makes too dear by itself.

    They are added to the finalist that forecasts best, with no mishap excused.
    """
    last = min(finalists, key=lambda fit: np.log(forecasts.error(fit)) + CHARGE * flexibility(fit))
    for fit in growth(last, _LARGER) if last.imperfection else ():
        if forecasts.error(fit) >= min(forecasts.error(last), USEFUL):
            return
        yield (last := fit)
