"""The whole choice: how the sensors read the states, and then how many states are hidden."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pwcore.fitting.choose.forecasts import USEFUL
from pwcore.fitting.choose.lengthening import first_segments
from pwcore.fitting.hidden.ladder import CLEAR, Ladder
from pwcore.fitting.hidden.sensing import rectifying, saturating, unfolded
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.refine.least_squares import on_segments, refine
from pwcore.fitting.refine.likelihood import Fit

Result = tuple[Fit, list[int]]  # with the sensors that seem to drift
Reread = Callable[[Fit, Problem, bool], Result]  # see `reconsidered`
_ROUNDS = 2  # in which an affine model fills in what a sensor has lost


def with_hidden(plain: Ladder, count: int | None, reread: Reread) -> Result:
    """With so many hidden states, or for None as many as it needs."""
    if count == 0:
        return reread(plain.search(plain.problem), plain.problem, True)
    clipped, is_sure = saturating(plain.problem) or (None, False)
    bare, results = None, {}
    if count is None and not is_sure:
        bare = _without_hidden(plain, reread)
        if plain.is_settled(bare):
            return bare, []
    for ladder in _readings(plain, clipped, is_sure):
        if count:
            fit = ladder.exactly(count)
        else:
            fit = ladder.above(bare if bare and ladder is plain else _without_hidden(ladder, reread))
        fit, results[fit] = reread(fit, ladder.problems[fit], True)
        if is_settled := ladder.is_settled(fit):
            break
    if bare and fit.field.dim > bare.field.dim:
        # A hidden state can imitate a sensor's drift, which is slow to rule out.
        if (steady := reread(bare, plain.problems[bare], True)[0]) is not bare:
            return steady, []
    fit = fit if is_settled else plain.choose([*results][::-1])
    return fit, results[fit]


def _without_hidden(ladder: Ladder, reread: Reread) -> Fit:
    fit = reread(ladder.solved(ladder.problem), ladder.problem, False)[0]
    ladder.problems[fit] = ladder.problem
    return fit


def _readings(plain: Ladder, clipped: Problem | None, is_sure: bool) -> Iterator[Ladder]:
    """That which affine models clearly prefer, if there is one; then the plain one."""
    others = [replace(plain, problem=each) for each in (clipped, *rectifying(plain.problem)) if each]
    if others and (is_sure or _error(min(others, key=_error)) < _error(plain)):
        best = others[0] if is_sure else min(others, key=_error)
        for _ in range(_ROUNDS):
            best = _filled(best)
        if is_sure or _error(best) < CLEAR * min(_error(plain), USEFUL):
            yield best
    if not is_sure:
        yield plain


def _error(ladder: Ladder) -> float:
    fit = ladder.best_affine()
    return ladder.forecasts.error(fit) if fit else np.inf


def _filled(ladder: Ladder) -> Ladder:
    if not (fit := ladder.best_affine()):
        return ladder
    fit, problem = refine(on_segments(fit, first_segments(fit.segments.problem, growths=1))), ladder.problem
    x = fit.segments.paths(fit.field, fit.starts)
    return replace(ladder, problem=unfolded(problem, x))
