"""What a parameter must achieve to be kept. Every threshold of that choice is here.

Where no model is exact, every term is significant against the sensor noise, and few are true. So a
term is tested against the *lack of fit*: what the terms that are absent would gain on average. That
is the noise's own variance for a right model, whatever the noise's colour, and more otherwise.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy.special import chdtri, fdtri

from pwcore.fitting.choose.score_test import ScoreTest
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.refine.likelihood import Fit
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import is_flat
from pwcore.model.field.terms import (
    TIME,
    Coefficient,
    Kind,
    Parameter,
    Variable,
    Weight,
    frequency_of,
    sign,
)

# How often a needless term may pass: of the 40 or so that are tried, one does in every 50 fits.
LEVEL = 0.0005
# How often noise alone may be taken for a lack of fit, which costs only some caution.
_FALSE_ALARM = 0.01
# Most systems have their linear terms, so each counts as only this much of a parameter.
LINEAR_TERM = 0.3
# While a model is far from exact, the search asks this many times the price, to keep it small.
THRIFT = 4
# A model that lacks one large term has a large lack of fit, and must not shed its others for that.
# So a parameter that removes this share of the error variance is never too dear.
DEAREST = 0.25
# Any cycle can be told by the clock, so a period that was sought for a switch must be well shown.
_PERIOD = 4
_NEARLY = 2  # parameters by which a trial may fall short before its terms are chosen


def complexity(keys: Iterable[Parameter], field: PolynomialField, problem: Problem) -> float:
    rows = problem.rows

    def is_usual(variable: Variable) -> bool:
        if variable.kind == Kind.STATE:
            return variable.number not in field.waves  # an angle seldom acts by itself
        if variable.is_wave:  # of the time, or of an angle in radians, degrees or turns
            return variable.number == TIME or frequency_of(variable.number) in field.fixed
        return variable.kind == Kind.INPUT

    def is_linear(key: Parameter) -> bool:
        if not isinstance(key, Coefficient) or key.row not in rows:
            return key in problem.lag_rates
        return key in field.known.offered or (len(key.term) < 2 and all(map(is_usual, key.term)))

    return math.fsum(LINEAR_TERM if is_linear(key) else 1 for key in keys)


def size(fit: Fit) -> float:
    """In parameters. An estimated surface pays twice more for being the best of so many."""
    surfaces = _estimated_surfaces(fit.field)
    # A tilt towards an input, or a slight curve, was the best of still more.
    wider = [
        sign(k) for k, each in fit.field.switches.items() if len(each) > 2 and not is_flat(each)
    ]
    return flexibility(fit) + 2 * len(surfaces) + 2 * len(surfaces.intersection(wider))


def flexibility(fit: Fit) -> float:
    """How many numbers it has with which to follow the data."""
    field, problem = fit.field, fit.segments.problem
    free = {*field.free, *field.unpinned}
    delays = [timing.delay for timing in problem.timings]
    readings = np.count_nonzero([*problem.drifts, *problem.direct.flat, *delays])
    directions = len(_estimated_surfaces(field) - {*map(sign, field.kinks)})  # kinks lie along axes
    # Unless a state wraps, it was only guessed to be an angle.
    angles = len(field.waves.keys() - problem.periods.keys() - {TIME})
    is_phased = any(v.is_wave for key in field.weights for v in key.term)
    period = _PERIOD if is_phased and frequency_of(TIME) in free else 0
    choices = problem.dim * directions + len(field.edges) + bool(field.period)
    return float(complexity(free, field, problem) + choices + readings + angles + period)


def _estimated_surfaces(field: PolynomialField) -> set[Variable]:
    """The switches and guards that are neither given, nor simply a velocity's zero."""
    weights = [key for key in (*field.free, *field.unpinned) if isinstance(key, Weight)]
    return {key.owner for key in weights if key.owner.is_surface}


def lack_of_fit(fit: Fit) -> tuple[float, int]:
    """The mean gain of an absent term, and over how many; 1 and 0 if noise accounts for it."""
    uneven, probes = fit.segments.problem.unevenness, ScoreTest.of(fit).probes
    found = [(gain / n, n) for gain, n in probes if gain > uneven * chdtri(n, _FALSE_ALARM)]
    return max(found, default=(1.0, 0))


def price(fit: Fit, *, thrifty: bool = True) -> float:
    """The fall in deviance that one more parameter must bring."""
    (mean, probes) = lack_of_fit(fit)
    count = float(fit.segments.counts.sum(axis=0).max())
    needed = mean * fdtri(1, max(probes, 10), 1 - LEVEL) if probes else 0
    needed = max(needed, fit.significance)
    if thrifty:
        needed *= 1 + (THRIFT - 1) * fit.imperfection
    return max(fit.significance, min(float(needed), DEAREST * count))


def gain_over(fit: Fit, other: Fit) -> float:
    """The fall in deviance. Samples that either leaves out, next to jumps, count for neither."""
    ours, theirs = (each.segments.problem.records.y for each in (fit, other))
    if ours is not theirs and ours.shape == theirs.shape:
        left_out = np.isnan(ours) | np.isnan(theirs)
        fit, other = fit.without(left_out), other.without(left_out)
    return other.deviance - fit.deviance


def is_near(fit: Fit, other: Fit) -> bool:
    """Whether it might beat the other, once its terms are chosen."""
    allowance = _NEARLY + max(size(other) - size(fit), 0)
    return (loss := -gain_over(fit, other)) < 0 or loss < allowance * price(other)


def beats(fit: Fit, other: Fit, *, margin: float = 0, thrifty: bool = True) -> bool:
    """Whether it is the better model of the same samples, at the price of its parameters.

    The price is that of the closer model, since the other's lack of fit includes what is in doubt.
    """
    gain, extra = gain_over(fit, other), size(fit) - size(other) + margin
    closer = fit if gain >= 0 else other
    at_least = gain > extra * closer.significance
    if at_least != (extra > 0) or not extra:  # a higher price would not change the answer
        return at_least
    return gain > extra * price(closer, thrifty=thrifty)
