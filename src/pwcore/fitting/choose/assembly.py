"""Models of several parts: the dictionary proposes them, and the likelihood keeps what pays."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pwcore.fitting.choose.jumps import try_grips
from pwcore.fitting.choose.lengthening import first_segments
from pwcore.fitting.choose.prices import beats, size
from pwcore.fitting.choose.progress import describe
from pwcore.fitting.choose.selection import ROUNDS, TRIAL_ITERATIONS, select
from pwcore.fitting.field.polynomial import PolynomialField
from pwcore.fitting.field.transitions import with_loops_of, without_loops
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.dictionary import Chosen, Dictionary, sharpened
from pwcore.fitting.propose.resets import Reset, resets_in
from pwcore.fitting.propose.weak_form import WeakForm
from pwcore.fitting.refine.least_squares import (
    converged_in_step,
    on_segments,
    refine,
    restart_strays,
    settle_starts,
)
from pwcore.fitting.refine.likelihood import Fit

_PASSES = 3  # each after the first reads the states from the best rollouts so far
_SAMPLES = 20_000


@dataclass
class Assembly:
    problem: Problem
    affine: PolynomialField
    report: Callable[[str], None]

    def best(self) -> Fit | None:
        """With one of the resets that the record suggests, or with none.

        Each reads the record in its own way, so their deviances cannot be compared. The smallest
        that is at the noise wins, or else the closest.
        """
        exact: list[Fit] = []
        inexact: list[Fit] = []
        for reset in (*resets_in(self.problem, self.affine), Reset.none(self.problem)):
            if exact and not self.is_promising(reset):
                continue
            if (fit := self.best_with(reset)) and _needs_its_resets(fit):
                self.report(describe(fit))
                (inexact if fit.imperfection else exact).append(fit)
        if exact:
            return min(exact, key=size)
        return min(inexact, key=lambda fit: np.log(fit.noise).sum(), default=None)

    def is_promising(self, reset: Reset) -> bool:
        """Whether its first proposal is at the noise on short segments."""
        if not (weak := WeakForm.of(reset.problem, self.affine, reset.doubtful)):
            return False
        dictionary = Dictionary(weak, self.affine)
        field, problem = dictionary.field_of(dictionary.best_set())
        return not _on_short_segments(reset.added_to(field), problem).imperfection

    def best_with(self, reset: Reset) -> Fit | None:
        best, problem = None, reset.problem
        for _ in range(_PASSES):
            if not (weak := WeakForm.of(problem, self.affine, reset.doubtful)):
                break
            fit = _pruned(Dictionary(weak, self.affine), reset, best)
            if best and not beats(fit, best):
                break
            best, problem = fit, _with_states_of(fit)
            if fit.is_exact:
                break
        return best and select(best, ROUNDS)


def _pruned(dictionary: Dictionary, reset: Reset, earlier: Fit | None) -> Fit:
    """Its best set, with steps where those do better, less each part that is not missed."""
    chosen = dictionary.best_set()
    best = _fitted(dictionary, chosen, reset, earlier)
    for axis in dict.fromkeys(part.axis for part in chosen):
        for other in sharpened(chosen, axis):
            if beats(fit := _fitted(dictionary, other, reset, best), best):
                best, chosen = fit, other
    for part in reversed(list(chosen)):
        fewer = {other: rows for other, rows in chosen.items() if other is not part}
        if beats(fit := _fitted(dictionary, fewer, reset, best), best):
            best, chosen = fit, fewer
    return best


def _fitted(dictionary: Dictionary, chosen: Chosen, reset: Reset, earlier: Fit | None) -> Fit:
    """From the starts of an earlier fit, if there is one; or else on short segments first."""
    field, problem = dictionary.field_of(chosen)
    field, long = reset.added_to(field), first_segments(problem, growths=1).thinned(_SAMPLES)
    if earlier:
        starts = np.c_[earlier.starts[:, :-1], long.guess[:, -1]]
        long = long.with_step(earlier.segments.max_step)
        fit = Fit.of(long, with_loops_of(earlier.field, field), starts)
    else:
        fit = on_segments(_on_short_segments(field, problem), long)
    return try_grips(converged_in_step(refine(fit)))


def _on_short_segments(field: PolynomialField, problem: Problem) -> Fit:
    short = first_segments(problem).thinned(_SAMPLES)
    fit = settle_starts(Fit.of(short, field, short.guess), 2)
    return refine(restart_strays(fit, share=1), TRIAL_ITERATIONS)


def _needs_its_resets(fit: Fit) -> bool:
    """A soft stop also turns a mass sharply, and can do the work of an impact."""
    if not fit.field.jumping:
        return True
    return beats(fit, refine(fit.with_field(without_loops(fit.field)), TRIAL_ITERATIONS))


def _with_states_of(fit: Fit) -> Problem:
    """Rollouts know a velocity far better than a smoother does, above all next to an event."""
    segments, problem = fit.segments, fit.segments.problem
    guess, is_sound = problem.guess.copy(), np.repeat(fit.weights == 1, segments.sizes)
    guess[segments.samples[is_sound]] = segments.paths(fit.field, fit.starts)[is_sound, :-1]
    return replace(problem, guess=guess, modes=np.zeros_like(problem.modes))
