"""Which parameters the data support."""

from collections.abc import Iterator, Sequence

import numpy as np

from pwcore.fitting.choose.prices import beats, complexity, price, size
from pwcore.fitting.choose.stepwise import DROPS, Move, Stepwise
from pwcore.fitting.propose.waves import has_slow_wave
from pwcore.fitting.refine.least_squares import refine
from pwcore.fitting.refine.likelihood import Fit
from pwcore.model.field.polynomial import PolynomialField

ROUNDS = 3  # of adding and dropping terms, for each candidate
TRIAL_ITERATIONS = 8  # a model that needs more to catch up is seldom the better one
_HEATS, _LAPS = 2, 2  # rounds in which rival fields race, and the iterations in each

# From the boldest move to the most cautious.
_MOVES = (
    Move(additions=8, drops_terms=True, drops_weights=True, bold=True),
    Move(additions=8, drops_terms=True, drops_weights=True),
    Move(additions=1, drops_terms=True),
    DROPS,
    Move(drops_weights=True),
)


def select(fit: Fit, rounds: int) -> Fit:
    """Add and drop parameters by their predicted worth, and keep what a real refit confirms."""
    for _ in range(rounds):
        if not (better := improved(fit)):
            break
        fit = better
    return fit


def improved(fit: Fit, moves: Sequence[Move] = _MOVES) -> Fit | None:
    for start in reselected(fit, moves):
        trial = refine(start, TRIAL_ITERATIONS)
        if not has_slow_wave(trial.field, fit.segments.problem) and beats(trial, fit):
            return trial
    return None


def reselected(fit: Fit, moves: Sequence[Move] = _MOVES) -> Iterator[Fit]:
    """Starts with other parameters, each of which is predicted to pay."""
    stepwise, tried = Stepwise(fit), {frozenset(fit.field.free)}
    for move in moves:
        field = stepwise.make(move, fit.significance if move.bold else price(fit))
        if frozenset(field.free) not in tried and _may_pay(fit, field, stepwise.gain(field)):
            yield safer_start(fit, field)
        tried.add(frozenset(field.free))


def _may_pay(fit: Fit, field: PolynomialField, gain: float) -> bool:
    """Whether a predicted fall in the squares is half its price, or most of the misfit."""
    problem = fit.segments.problem
    count = float(fit.segments.counts.sum(axis=0).max())
    extra = complexity(field.free, field, problem) - complexity(fit.field.free, fit.field, problem)
    if extra <= 0 or gain > 0.75 * count * fit.imperfection:
        return True
    return bool(-count * np.log1p(-gain / count) > extra * price(fit) / 2)


def safer_start(fit: Fit, field: PolynomialField) -> Fit:
    """The predicted values can overshoot; then the old values are the safer start."""
    options = [fit.with_field(each) for each in (field, with_old_values(fit, field))]
    return min(options, key=lambda option: option.deviance)


def with_old_values(fit: Fit, field: PolynomialField) -> PolynomialField:
    """Each parameter as the fit has it, or at zero if it is new."""
    return field.with_vector(np.array([fit.field.free.get(key, 0.0) for key in field.free]))


def refitted(fit: Fit, field: PolynomialField) -> Fit:
    return refine(safer_start(fit, field), TRIAL_ITERATIONS)


def race(starts: list[Fit], parent: Fit) -> Fit:
    """The most promising, by successive halving."""
    for _ in range(_HEATS if len(starts) > 1 else 0):
        starts = [refine(start, _LAPS) for start in starts]
        starts.sort(key=lambda start: start.deviance + parent.significance * size(start))
        starts = starts[: max(len(starts) // 3, 2)]
    return starts[0]
