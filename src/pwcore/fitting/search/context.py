"""What every proposer may use: the data, the constraints, and how far the search has come."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.choose.comparison import Comparison
from pwcore.fitting.choose.forecasts import Forecasts
from pwcore.fitting.choose.lengthening import (
    first_bounds,
    first_segments,
    first_step,
    lengthen,
    worth_using,
)
from pwcore.fitting.choose.prices import lack_of_fit
from pwcore.fitting.choose.selection import ROUNDS, select
from pwcore.fitting.choose.skeleton import skeleton
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.start import affine_start
from pwcore.fitting.propose.windows import Windows
from pwcore.fitting.refine.least_squares import on_segments, refine, settle_starts
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.refine.segments import Segments
from pwcore.fitting.search.constraints import Constraints
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.terms import TIME

TELLING = 0.3  # an imperfection that is too large to come from misjudging the noise
_LITTLE_LEFT = 0.025  # of the variance, in the forecasts of a model that slides
_SAMPLES = 10_000  # to which a long record is thinned until there are finalists


class Proposal(NamedTuple):
    """One move that a proposer suggests, as starts that are yet to be refined."""

    move: str  # in words
    starts: list[Fit]  # which race, so that only the most promising is refined in full
    has_spare_terms: bool = False  # then its terms are chosen before it meets its parent


Proposer = Callable[[Fit, "Context"], Iterator[Proposal]]


def is_on_track(fit: Fit) -> bool:
    """A model that leaves only noise, or one that slides, is seldom of the wrong kind."""
    return not fit.imperfection or fit.slides


def shows_a_lack(fit: Fit) -> bool:
    """Whether it is well above the noise, or fails in some places, as in brief transients."""
    return fit.imperfection > TELLING or fit.has_outliers


@dataclass(eq=False)
class Context:
    """What one search knows, with caches for the work that its proposers share."""

    problem: Problem
    frequency: float | None  # the forcing's, in the fit's units: 0 for none, None to estimate it
    constraints: Constraints = field(default_factory=Constraints)
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    report: Callable[[str], None] = lambda line: None
    growths: int = 0  # of the segments, from the shortest
    base: PolynomialField | None = None  # written equations, which every candidate then has

    def __post_init__(self) -> None:
        self.leader: Fit | None = None  # the likeliest candidate so far
        self.twins: Iterator[Proposal] = iter(())  # of the latest set from the dictionary
        self.seen: set[Hashable] = set()
        # A candidate may have a problem of its own: with modes, or without samples next to jumps.
        self.windows = cache(lambda problem: Windows.of(problem, np.random.default_rng(0)))
        self.segments = cache(self._segments)
        self.extended = cache(self._extended)

    @cached_property
    def comparison(self) -> Comparison:
        return Comparison(Forecasts(first_segments(self.problem)))

    @cached_property
    def affine(self) -> PolynomialField:
        """With the planes that were given."""
        windows, planes = self.windows(self.problem), self.constraints.planes
        return affine_start(self.problem, windows, self.frequency, planes, self.base)

    @cached_property
    def _bounds(self) -> Array:
        everything = first_bounds(self.problem, self.growths)
        order = np.random.default_rng(0).permutation(len(everything))
        enough = np.searchsorted(np.cumsum(np.diff(everything[order])), _SAMPLES) + 1
        return everything[np.union1d(order[:enough], self.problem.responses_in(everything))]

    def _segments(self, problem: Problem) -> Segments:
        """The same short pieces for every candidate, so that their likelihoods can be compared."""
        return Segments.of(problem, self._bounds, first_step(problem))

    def with_affine_terms(self, field: PolynomialField) -> PolynomialField:
        """With all the terms of the first candidate, some of which it may have lost."""
        affine = self.affine
        if TIME in affine.waves and TIME not in field.waves:
            field = field.with_wave(TIME, affine.waves[TIME])
        return field.freeing(key for key in affine.coefficients if key in affine.free)

    def begun(self, field: PolynomialField, problem: Problem, guess: Array | None = None) -> Fit:
        """A field, from the data's own states or from others (samples, d)."""
        segments = self.segments(problem)
        starts = segments.guess
        if guess is not None:
            starts[:, :-1] = guess[segments.bounds[:, 0]]
        return settle_starts(Fit.of(segments, field, starts), 2)

    def on_all_samples(self, fit: Fit) -> Fit:
        """Only a model with resets may leave out the samples next to them."""
        problem, records = fit.segments.problem, self.problem.records
        if fit.field.jumping or np.isnan(problem.records.y).sum() == np.isnan(records.y).sum():
            return fit
        return fit.scored_on(records)

    def _extended(self, fit: Fit) -> Fit:
        """On all the data that help, in segments as long as it can follow."""
        longer, problem = fit, fit.segments.problem
        bounds = first_bounds(self.problem, self.growths)
        everything = worth_using(Segments.of(problem, bounds, fit.segments.max_step), fit)
        if everything.sizes.sum() > fit.segments.sizes.sum():
            self.report("fitting all the data")
            longer = refine(on_segments(fit, everything))
        longer = lengthen(longer, self.comparison.forecasts, self.report)
        # Long segments show terms that short ones do not.
        chosen = longer if longer is fit or longer.imperfection else select(longer, ROUNDS)
        return longer if self.constraints.lacking(chosen.field) else chosen

    def is_settled(self, fit: Fit) -> bool:
        """Whether it leaves nothing to explain, even in long runs."""
        if fit.imperfection or self.constraints.lacking(fit.field):
            return False
        long = self.extended(fit)
        return self.comparison.confirms(long) and (long.is_at_floor or lack_of_fit(long)[0] == 1)

    def misses_a_part(self, revised: Fit, whole: Fit) -> bool:
        """Whether long runs need a part that short segments let it drop or simplify."""
        if whole.imperfection or skeleton(revised.field) == skeleton(whole.field):
            return False
        if self.constraints.faults(whole) > self.constraints.faults(revised):
            return False
        long = self.extended(revised)
        if self.is_settled(revised) and long.segments.are_longer_than(revised.segments):
            return False
        return self.comparison.best([long, self.extended(whole)]) is not long

    def lacks_much(self, fit: Fit) -> bool:
        """Whether parts of the rarer kinds are worth seeking."""
        forecasts = self.comparison.forecasts
        if not (shows_a_lack(fit) or self.constraints.lacking(fit.field)):
            long = self.extended(fit)
            if not shows_a_lack(long) and forecasts.stays_near_its_noise(long):
                return False
        if not fit.imperfection:
            return not self.is_settled(fit)
        return not fit.slides or forecasts.tempered(self.extended(fit)).mean() > _LITTLE_LEFT

    def is_new(self, idea: Hashable) -> bool:
        """True only the first time that it is asked."""
        is_new = idea not in self.seen
        self.seen.add(idea)
        return is_new
