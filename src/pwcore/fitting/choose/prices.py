"""What a model must achieve to be preferred. Every threshold of that choice is here."""

from collections.abc import Iterable

import numpy as np

from pwcore.fitting.field.terms import Coefficient, Kind, Parameter
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.refine.likelihood import Fit

# Where no model is exact, every term is significant and few are true. One more parameter must then
# remove this share of the error variance.
MISFIT_SHARE = 0.25
# More pieces fit anything a little better. So the first, the second and each later switch of an
# inexact model may leave only these shares of some state's misfit.
MISFIT_LEFT = 0.6, 0.25, 0.125
# What a switch pays beyond its parameters, for having been sought among all planes.
SWITCH_MARGIN = 4
# Most systems have their linear terms, so each counts as only this much of a parameter.
LINEAR_TERM = 0.3
# A forecast is of use if its mean squared error is below this share of the variance.
USEFUL_FORECAST = 0.25


def complexity(keys: Iterable[Parameter], problem: Problem) -> float:
    def is_linear(key: Parameter) -> bool:
        if not isinstance(key, Coefficient) or key.row in problem.velocity_of:
            return False
        return len(key.term) < 2 and all(variable.kind != Kind.SIGN for variable in key.term)

    return sum(LINEAR_TERM if is_linear(key) else 1 for key in keys)


def size(fit: Fit) -> float:
    return complexity(fit.field.free, fit.segments.problem)


def price(fit: Fit) -> float:
    """The fall in deviance that one more parameter must bring."""
    share = MISFIT_SHARE * fit.imperfection
    return max(fit.significance, share * float(fit.segments.counts.sum(axis=0).max()))


def beats(fit: Fit, other: Fit, margin: float = 0) -> bool:
    """Whether it is the better model of the same segments, at the price of its parameters."""
    each = price(fit if fit.deviance <= other.deviance else other)
    return fit.deviance + each * (size(fit) - size(other)) < other.deviance - margin


def earns_its_planes(candidate: Fit, best: Fit) -> bool:
    """`beats`, with more asked of new switches. Terms that they make needless count for them."""
    had, has = len(best.field.planes), len(candidate.field.planes)
    if has <= had:  # the new plane took the place of an old one, or was dropped
        return beats(candidate, best, 0 if has < had else price(best))
    left = np.prod([MISFIT_LEFT[min(k, len(MISFIT_LEFT) - 1)] for k in range(had, has)])
    allowed = left * np.exp(MISFIT_SHARE * max(size(best) - size(candidate), 0)) * best.misfit
    decisive = not candidate.imperfection or bool((candidate.misfit < allowed).any())
    return decisive and beats(candidate, best, SWITCH_MARGIN * candidate.significance * (has - had))
