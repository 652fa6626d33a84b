"""The whole choice: how the sensors read the states, and then how many states are hidden."""

from collections.abc import Iterator
from dataclasses import replace

from pwcore.fitting.choose.forecasts import CLEAR, USEFUL
from pwcore.fitting.choose.lengthening import first_segments
from pwcore.fitting.hidden.forms import Forms
from pwcore.fitting.hidden.ladder import Ladder, Result
from pwcore.fitting.hidden.sensing import rectifying, saturating, unfolded
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.refine.least_squares import on_segments, refine

_ROUNDS = 2  # in which an affine model fills in what a sensor has lost


def with_hidden(plain: Ladder, count: int | None) -> Result:
    """With so many hidden states, or for None as many as it needs."""
    problem = plain.forms.problem
    if count == 0:
        return plain.reread(plain.search(problem), problem, plain.forms.freedom)
    clipped, is_sure = saturating(problem) or (None, False)
    bare = None if count or is_sure else plain.solved(problem)
    results = {}
    if bare and plain.needs_none(bare):
        return plain.undrifted(bare)
    for forms in _readings(plain.forms, clipped, is_sure):
        ladder = plain if forms is plain.forms else replace(plain, forms=forms)
        if count:
            fit = ladder.exactly(count)
        else:
            fit = ladder.above(bare if bare and ladder is plain else ladder.solved(forms.problem))
        fit, suspected = ladder.undrifted(fit)
        results[fit] = suspected
        if plain.forms.is_settled(fit):
            break
    fit = plain.best([*results][::-1])
    # A hidden state can imitate a sensor's drift, which is slow to rule out.
    if bare and fit.field.dim > bare.field.dim and (steady := plain.undrifted(bare)[0]) is not bare:
        return steady, []
    return fit, results[fit]


def _readings(plain: Forms, clipped: Problem | None, is_sure: bool) -> Iterator[Forms]:
    """That which affine models clearly prefer, if there is one; then the plain one."""
    others = [
        replace(plain, problem=each) for each in (clipped, *rectifying(plain.problem)) if each
    ]
    if others and (is_sure or min(map(_error, others)) < _error(plain)):
        best = others[0] if is_sure else min(others, key=_error)
        for _ in range(_ROUNDS):
            best = _filled(best)
        if is_sure or _error(best) < CLEAR * min(_error(plain), USEFUL):
            yield best
    if not is_sure:
        yield plain


def _error(forms: Forms) -> float:
    return forms.error(forms.best_count)


def _filled(forms: Forms) -> Forms:
    if not (fit := forms.affine(forms.best_count)):
        return forms
    fit = refine(on_segments(fit, first_segments(fit.segments.problem, growths=1)))
    return replace(forms, problem=unfolded(forms.problem, fit.path))
