"""What a parameter must achieve to be kept. Every threshold of that choice is here.

Where no model is exact, every term is significant against the sensor noise, and few are true. So a
term is tested against the *lack of fit*: what the terms that are absent would gain on average. That
is the noise's own variance for a right model, whatever the noise's colour, and more otherwise.
"""

from collections.abc import Iterable

import numpy as np
from scipy.special import chdtri, fdtri

from pwcore.fitting.choose.outlook import Outlook
from pwcore.fitting.field.polynomial import PolynomialField
from pwcore.fitting.field.terms import TIME, Coefficient, Kind, Parameter, Variable, Weight, sign
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.refine.likelihood import Fit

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


def complexity(keys: Iterable[Parameter], field: PolynomialField, problem: Problem) -> float:
    rows = problem.rows

    def is_usual(variable: Variable) -> bool:
        if variable.kind == Kind.STATE:
            return variable.number not in field.waves  # an angle seldom acts by itself
        return variable.kind == Kind.INPUT or (variable.is_wave and variable.number == TIME)

    def is_linear(key: Parameter) -> bool:
        if not isinstance(key, Coefficient) or key.row not in rows:
            return key in problem.lag_rates
        return key in field.known.offered or (len(key.term) < 2 and all(map(is_usual, key.term)))

    return sum(LINEAR_TERM if is_linear(key) else 1 for key in keys)


def size(fit: Fit) -> float:
    problem, free = fit.segments.problem, {*fit.field.free, *fit.field.unpinned}
    readings = np.count_nonzero([*problem.drifts, *(timing.delay for timing in problem.timings)])
    # A plane that is not simply a velocity's zero was sought among all planes, and pays for that:
    # for its direction and its place, and twice more for the best of so many being found.
    sought = {key.owner for key in free if isinstance(key, Weight) and key.owner.is_surface}
    along_axes = sought & set(map(sign, fit.field.kinks))  # where no direction was to be found
    choices = (
        2 * len(sought)
        + problem.dim * len(sought - along_axes)
        + len(fit.field.edges)
        + bool(fit.field.period)
        + readings
    )
    return float(complexity(free, fit.field, problem) + choices)


def lack_of_fit(fit: Fit) -> tuple[float, int]:
    """The mean gain of an absent term, and over how many; 1 and 0 if noise accounts for it."""
    found = [(gain / n, n) for gain, n in Outlook.of(fit).probes if gain > chdtri(n, _FALSE_ALARM)]
    return max(found, default=(1.0, 0))


def price(fit: Fit, thrifty: bool = True) -> float:
    """The fall in deviance that one more parameter must bring."""
    (mean, probes), count = lack_of_fit(fit), float(fit.segments.counts.sum(axis=0).max())
    needed = mean * fdtri(1, max(probes, 10), 1 - LEVEL) if probes else 0
    needed = max(needed, fit.significance) * (1 + thrifty * (THRIFT - 1) * fit.imperfection)
    return max(fit.significance, min(float(needed), DEAREST * count))


def beats(fit: Fit, other: Fit, margin: float = 0, thrifty: bool = True) -> bool:
    """Whether it is the better model of the same samples, at the price of its parameters.

    The price is that of the closer model, since the other's lack of fit includes what is in doubt.
    """
    gain, extra = other.deviance - fit.deviance, size(fit) - size(other) + margin
    closer = fit if gain >= 0 else other
    at_least = gain > extra * closer.significance
    if at_least != (extra > 0) or not extra:  # a higher price would not change the answer
        return at_least
    return gain > extra * price(closer, thrifty)
