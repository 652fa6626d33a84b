"""The smaller and the larger models around a fit, for the forecasts to choose among."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import fdtri

from pwcore.fitting.choose.prices import LEVEL
from pwcore.fitting.choose.selection import ROUNDS, improved, refitted
from pwcore.fitting.choose.stepwise import DROPS, Move, Stepwise
from pwcore.fitting.propose.planes import alike
from pwcore.fitting.refine.jackknife import BLOCKS, jackknife
from pwcore.fitting.refine.likelihood import Fit
from pwcore.model.field.terms import Coefficient, Parameter, sign


def straightened(fit: Fit) -> Fit:
    """With each plane that is nearly a velocity's zero put exactly there."""
    problem, field = fit.segments.problem, fit.field
    points = field.variables(*problem.points)
    for label, surface in fit.field.switches.items():
        if any(alike(points, surface, rest, loosely=4) for rest in problem.rests):
            own = sign(label)
            free = {
                k: c for k, c in field.free.items() if isinstance(k, Coefficient) or k.owner != own
            }
            field = replace(field, free=free)
    return fit if len(field.free) == len(fit.field.free) else refitted(fit, field)


def without_unsteady_terms(fit: Fit) -> Fit:
    """Without the products that some blocks of the data show and others do not."""
    problem = fit.segments.problem
    for _ in range(ROUNDS):
        field, variances = fit.field, (jackknife(fit) ** 2).sum(axis=0)
        needed = {other for key in field.free for other in problem.family(key) - {key}}
        ratios: dict[Parameter, float] = {
            key: value**2 / variance
            for (key, value), variance in zip(field.free.items(), variances, strict=True)
            if key not in needed and isinstance(key, Coefficient) and len(key.term) > 1
        }
        if min(ratios.values(), default=np.inf) > fdtri(1, BLOCKS - 1, 1 - LEVEL):
            break
        free = {key: c for key, c in field.free.items() if ratios.get(key) != min(ratios.values())}
        fit = refitted(fit, replace(field, free=free).tidied())
        fit = improved(fit, [DROPS]) or fit  # what only that term needed
    return fit


def shrinkage(fit: Fit, steps: int) -> Iterator[Fit]:
    """Ever smaller models, each without the term that was worth least."""
    for _ in range(steps):
        if len((field := Stepwise(fit).without_weakest()).free) >= len(fit.field.free):
            return
        yield (fit := refitted(fit, field))


def growth(fit: Fit, steps: int) -> Iterator[Fit]:
    """Ever larger models, each with the term that promises most."""
    for _ in range(steps):
        field = Stepwise(fit).make(Move(additions=1), fit.significance)
        if len(field.free) <= len(fit.field.free):
            return
        yield (fit := refitted(fit, field))
