"""A fit with its history, and the order in which a search ranks such candidates."""

from functools import reduce
from typing import NamedTuple

from pwcore.fitting.choose.comparison import is_likelier
from pwcore.fitting.choose.prices import gain_over, is_near, size
from pwcore.fitting.choose.skeleton import skeleton
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.constraints import Constraints, obscurity


class Candidate(NamedTuple):
    """A fit, with how the search came to it."""

    fit: Fit
    moves: tuple[str, ...]  # that led to it
    plain: Fit  # as it was after the last addition, before any revision
    parent: Fit  # to which that was added


class Ranking(NamedTuple):
    """On the same short segments, so by likelihood. Forecasts come in only among the finalists."""

    constraints: Constraints

    def is_better(self, fit: Fit, other: Fit) -> bool:
        ours = self.constraints.faults(fit)
        theirs = self.constraints.faults(other)
        return is_likelier(fit, other) if ours == theirs else ours < theirs

    def takes_the_lead(self, fit: Fit, leader: Fit) -> bool:
        """Finding the leader again, a little better polished, is no progress."""
        is_same = skeleton(fit.field) == skeleton(leader.field) and size(fit) == size(leader)
        return self.is_better(fit, leader) and not (is_same and is_near(leader, fit))

    def replaces(self, revised: Fit, old: Fit) -> bool:
        if obscurity(revised) == obscurity(old):
            return self.is_better(revised, old)
        return obscurity(revised) < obscurity(old) and is_near(revised, old)

    def is_worth_revising(self, fit: Fit, parent: Candidate, leader: Fit) -> bool:
        if self.constraints.faults(parent.fit):
            return True
        # One that began afresh has yet to gain its terms, so it meets its parent as that began.
        lacks_terms = fit.imperfection and fit.field.is_affine and not parent.fit.field.is_affine
        if not leader.imperfection and (leader.field.is_affine or not lacks_terms):
            return is_near(fit, leader)
        bar = parent.plain if lacks_terms else parent.fit
        needed = (size(fit) - size(bar)) * fit.significance
        return not fit.imperfection or gain_over(fit, bar) > needed

    def best_few(self, candidates: list[Candidate], count: int) -> list[Candidate]:
        """No two of one structure. Only the first may have done worse than its parent."""
        chosen: list[Candidate] = []
        while candidates and len(chosen) < count:
            best = reduce(lambda a, b: b if self.is_better(b.fit, a.fit) else a, candidates)
            chosen.append(best)
            candidates = [
                each
                for each in candidates
                if skeleton(each.fit.field) != skeleton(best.fit.field)
                and self.is_better(each.fit, each.parent)
            ]
        return chosen
