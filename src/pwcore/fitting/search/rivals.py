"""The candidates of other structures that came nearest to a winner, and why each lost."""

from typing import NamedTuple

from pwcore.fitting.choose.comparison import lead_over, share_segments
from pwcore.fitting.choose.skeleton import Skeleton, skeleton
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.candidate import Candidate
from pwcore.fitting.search.constraints import false_curves, obscurity
from pwcore.fitting.search.driver import Search
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.text.structure import structure_of

_LISTED = 3
_CLOSE = 3  # parameters' worth of deviance, which longer segments may yet overturn


class Rival(NamedTuple):
    """A fit of another structure, and why it lost."""

    fit: Fit
    reason: str
    does_as_well: bool


def nearest(leader: Fit, search: Search) -> list[Candidate]:
    """The likeliest of each other structure that was tried on the leader's segments, in order."""
    faults = search.context.constraints.faults
    best = dict[Skeleton, Candidate]()
    tried = [each for each in (*search.pool, *search.losers) if share_segments(each.fit, leader)]
    for each in sorted(tried, key=lambda each: lead_over(leader, each.fit)):
        if (own := skeleton(each.fit.field)) not in best and not false_curves(each.fit):
            best[own] = each
    best.pop(skeleton(leader.field), None)
    return [each for each in [*best.values()][: 2 * _LISTED] if not faults(each.fit)][:_LISTED]


def close_rivals(leader: Candidate, search: Search) -> list[Candidate]:
    """Without the forms that the leader replaced because it reads better."""
    fit = leader.fit
    close = [c for c in nearest(fit, search) if lead_over(fit, c.fit) < _CLOSE * fit.significance]
    return [each for each in close if obscurity(each.fit) <= obscurity(fit)]


def rivals_of(winner: Fit, finalists: list[Fit], search: Search) -> list[Rival]:
    """Each meets the winner as it was when they parted: in the final, or on short segments."""
    comparison, own = search.context.comparison, skeleton(winner.field)
    pairs = [(fit, winner) for fit in finalists if not search.context.constraints.faults(fit)]
    if earlier := [each.fit for each in search.pool if skeleton(each.fit.field) == own]:
        early = min(earlier, key=lambda fit: lead_over(earlier[0], fit))
        pairs += [(each.fit, early) for each in nearest(early, search)]
    rivals: dict[Skeleton, Rival] = {}
    for fit, other in pairs:
        if skeleton(fit.field) not in (own, *rivals) and not _is_a_copy(fit, winner):
            is_tied = other is winner and comparison.does_as_well(fit, winner)
            reason = comparison.reason(fit, other, winner)
            rivals[skeleton(fit.field)] = Rival(fit, reason, is_tied)
    return list(rivals.values())[:_LISTED]


def _is_a_copy(fit: Fit, winner: Fit) -> bool:
    """A slanted plane may have its largest weight now on one state, and now on another."""

    def form(field: PolynomialField) -> tuple:
        surfaces = *field.switches.values(), *field.guards.values()
        terms = sorted(sorted(filter(None, each)) for each in surfaces)
        return structure_of(field), field.jumping, terms

    return form(fit.field) == form(winner.field)
