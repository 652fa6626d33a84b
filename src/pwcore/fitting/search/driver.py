"""The beam search. Proposers only suggest; it decides what is kept, and what is built on."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product

from numpy.linalg import LinAlgError

from pwcore.fitting.choose.prices import is_near
from pwcore.fitting.choose.selection import ROUNDS, TRIAL_ITERATIONS, race, select
from pwcore.fitting.choose.skeleton import describe, skeleton
from pwcore.fitting.refine.least_squares import ITERATIONS, converged_in_step, refine
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.candidate import Candidate, Ranking
from pwcore.fitting.search.context import Context, Proposer, is_on_track
from pwcore.fitting.search.proposers import REVISIONS
from pwcore.model.kernel.rollouts import steps_taken

BUDGET = 3e6  # of the kernel's steps, which are counted in place of seconds so that results repeat
_BEAM = 2  # candidates of different structure that are built on in each generation
_PATIENCE = 2  # generations in a row that may bring no new leader: some planes pay only in pairs


class Search:
    """A beam search over structures, within a budget of the kernel's steps."""

    def __init__(self, context: Context, budget: float = BUDGET) -> None:
        self.context, self.ranking = context, Ranking(context.constraints)
        self.last_step = steps_taken() + budget
        self.heard: set[Proposer] = set()
        self.pool: list[Candidate] = []  # each addition, as it was found and as it was revised
        self.losers: list[Candidate] = []  # the revisions that did not pay

    def explore(self, leader: Candidate, additions: Sequence[Proposer]) -> Candidate:
        """The likeliest candidate that additions lead to, one generation after another."""
        beam, setbacks, built_on = [leader], 0, set()
        while beam and setbacks < (1 if is_on_track(leader.fit) else _PATIENCE):
            built_on |= {skeleton(each.fit.field) for each in beam}
            before, born, self.context.leader = leader, len(self.pool), leader.fit
            for child in self.children(beam, additions):
                if self.ranking.takes_the_lead(child.fit, leader.fit):
                    leader, self.context.leader = child, child.fit
                    if self.context.is_settled(leader.fit) or leader.fit.slides:
                        break
            setbacks = setbacks + 1 if leader is before else 0
            young = self.pool[born:]
            new = [c for c in young if c is leader or skeleton(c.fit.field) not in built_on]
            beam = [leader] if is_on_track(leader.fit) else self.ranking.best_few(new, _BEAM)
        return leader

    def children(self, beam: list[Candidate], additions: Sequence[Proposer]) -> Iterator[Candidate]:
        """Every proposer is heard once, however much the others have spent."""
        for proposer, parent in product(additions, beam):
            if steps_taken() > self.last_step and proposer in self.heard:
                continue
            self.heard.add(proposer)
            for move, fit in self.tried(proposer, parent.fit, ITERATIONS):
                self.pool.append(plain := Candidate(fit, (*parent.moves, move), fit, parent.fit))
                if self.ranking.is_worth_revising(fit, parent, self.context.leader or parent.fit):
                    yield self.developed(plain)

    def developed(self, plain: Candidate) -> Candidate:
        whole = plain._replace(fit=converged_in_step(plain.fit, roughly=True))
        best = self.revised(whole)
        if self.context.misses_a_part(best.fit, whole.fit):
            best = whole
        self.pool.append(best)
        self.context.report(", after ".join([describe(best.fit), *plain.moves[-1:]]))
        return best

    def revised(self, best: Candidate) -> Candidate:
        """By each kind of revision in turn, for as long as one of that kind pays."""
        for proposer in REVISIONS:
            for _ in range(ROUNDS):
                if not (better := self.first_better(best, proposer)):
                    break
                best = better
        return best

    def first_better(self, old: Candidate, proposer: Proposer) -> Candidate | None:
        for move, fit in self.tried(proposer, old.fit, TRIAL_ITERATIONS):
            new = old._replace(fit=fit, moves=(*old.moves, move))
            if self.ranking.replaces(fit, old.fit):
                return new
            self.losers.append(new)
        return None

    def tried(self, proposer: Proposer, parent: Fit, iterations: int) -> Iterator[tuple[str, Fit]]:
        """Each proposal's best start, refined. A candidate may fail; the search does not."""
        context = self.context
        with suppress(LinAlgError):
            for move, starts, has_spare_terms in proposer(parent, context):
                if allowed := [fit for fit in starts if context.constraints.allow(fit.field)]:
                    fit = refine(race([*map(context.on_all_samples, allowed)], parent), iterations)
                    is_hopeful = has_spare_terms and is_near(fit, parent)
                    yield move, select(fit, ROUNDS) if is_hopeful else fit
