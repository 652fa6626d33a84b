"""Faults that only a model shows: when and how an input acts, and a sensor's drift."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pwcore.fitting.choose.prices import beats
from pwcore.fitting.field.polynomial import PolynomialField
from pwcore.fitting.field.terms import Coefficient, rate_of
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.prepare.timing import Shape, Timing
from pwcore.fitting.refine.least_squares import refine
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.refine.segments import Segments

_LAPS = 4  # iterations that follow a small change of reading
_PARABOLAS = 4
_LONGEST_DELAY = 4  # timescales
_DELAYS = 24  # tried in the weak form
_TOLD = 0.05  # of an input's change over a short time
_FIRST_DRIFT = 0.03  # of a state's spread, over the whole record


class Freedom(NamedTuple):
    """Which readings the user left to the fit."""

    delays: bool
    shapes: bool
    drifts: bool


Reading = Callable[[float], Problem]


def reread(fit: Fit, problem: Problem, field: PolynomialField | None = None) -> Fit:
    """The same model and segments, on another reading of the same samples."""
    segments = Segments.of(problem, fit.segments.bounds, fit.segments.max_step)
    starts = fit.starts + segments.guess - fit.segments.guess
    return refine(Fit.of(segments, field or fit.field, starts), _LAPS)


def delayed(problem: Problem, number: int) -> Reading:
    return lambda delay: problem.with_timing(number, Timing(problem.timings[number].shape, delay))


def drifting(problem: Problem, number: int) -> Reading:
    return lambda drift: problem.with_drift(number, drift)


def delay_grid(problem: Problem) -> list[float]:
    """Whole numbers of samples."""
    spans = np.diff(problem.records.t[problem.records.bounds - [0, 1]])
    longest = min(max(_LONGEST_DELAY * problem.timescale, _DELAYS), np.median(spans) / 8)
    return np.unique(np.linspace(0, longest, _DELAYS).round()).tolist()


def hides_a_delay(problem: Problem, number: int) -> bool:
    """Whether the states and inputs of the moment all but tell an input's earlier value."""
    _, x, u = problem.points
    earlier = delayed(problem, number)(problem.timescale / 4).points[2][:, number]
    known, change = np.c_[x, u, np.ones(len(earlier))], earlier - u[:, number]
    left = change - known @ np.linalg.lstsq(known, change)[0]
    return bool(np.median(np.abs(left)) < _TOLD * np.median(np.abs(change)))


def retime(fit: Fit, freedom: Freedom) -> Fit:
    """With each input's best shape and delay. A change from the plain reading pays its price."""
    for number in range(fit.field.inputs):
        open_to = freedom.delays and not hides_a_delay(fit.segments.problem, number)
        for trial in _timings(fit, number, freedom._replace(delays=open_to)):
            old, new = (each.segments.problem.timings[number] for each in (fit, trial))
            # In a control loop, an input that came early would tell the model the future.
            causal = new.delay >= 0 or not (trial.imperfection or _repeats(fit, number))
            margin = (new.shape != old.shape) / 2 + (new.delay % 1 > 0) - (old.delay % 1 > 0)
            fit = trial if new != old and causal and beats(trial, fit, margin, False) else fit
    return fit


def _repeats(fit: Fit, number: int) -> bool:
    return bool(np.mean(np.diff(fit.segments.problem.logged[:, number]) == 0) > 0.1)


def _timings(fit: Fit, number: int, freedom: Freedom) -> Iterator[Fit]:
    problem = fit.segments.problem
    shape, delay = problem.timings[number]
    repeats = _repeats(fit, number)
    shapes = list(dict.fromkeys([shape, Shape.LINEAR, Shape.HELD, *[Shape.STALE] * int(repeats)]))
    if not freedom.delays:
        for other in shapes[1:] * freedom.shapes:
            yield reread(fit, problem.with_timing(number, Timing(other, delay)))
        return
    found = delay
    for other in shapes if freedom.shapes else shapes[:1]:
        read = delayed(problem.with_timing(number, Timing(other, delay)), number)
        # To hold an input delays it by half a sample.
        guess = found + ((shape == Shape.HELD) - (other == Shape.HELD)) / 2
        if other == shape or repeats:
            guess, best = _tune(fit, read, delay, max(problem.timescale / 16, 0.5))
            found = guess if other == shape else found
            if other == shape and not beats(best, fit, thrifty=False) and not (delay or repeats):
                continue
        else:
            best = None
        for whole in dict.fromkeys([0.0, float(round(guess))]):
            if (other, whole) != (shape, delay) and (best or abs(whole - guess) < 1):
                yield reread(fit, read(whole), best.field if best else None)
        if best:
            yield best


def with_feedthrough(fit: Fit) -> Fit:
    """With the inputs' rates among the terms, as if a sensor also read a share of each input."""
    problem = fit.segments.problem
    rows = [row for row in problem.rows if row not in problem.velocity_of.values()]
    smooth = [k for k, timing in enumerate(problem.timings) if timing.shape != Shape.HELD]
    rates = [(rate_of(k),) for k in smooth if not hides_a_delay(problem, k)]
    keys = [Coefficient(row, term) for row in rows for term in rates]
    trial = refine(fit.with_field(fit.field.freeing(keys))) if keys else fit
    return trial if keys and beats(trial, fit) else fit


def undrift(fit: Fit) -> Fit:
    """With each sensor's linear drift taken out, where that pays its price."""
    for number in range(fit.segments.problem.measured):
        problem = fit.segments.problem
        step = _FIRST_DRIFT / np.ptp(problem.records.t)
        trial = _tune(fit, drifting(problem, number), problem.drifts[number], step)[1]
        fit = trial if beats(trial, fit, thrifty=False) else fit
    return fit


def _tune(fit: Fit, read: Reading, value: float, step: float) -> tuple[float, Fit]:
    """Successive parabolas through the deviance, while they promise a gain that counts."""
    same = read(value).timings == fit.segments.problem.timings
    tried = {value: fit if same else reread(fit, read(value))}
    tried |= {near: reread(tried[value], read(near)) for near in (value - step, value + step)}
    for _ in range(_PARABOLAS):
        best = min(tried, key=lambda each: tried[each].deviance)
        near = np.array(sorted(tried, key=lambda each: abs(each - best))[:3])
        # The variance is nearer to a parabola than its logarithm is.
        count = fit.segments.counts.sum(axis=0).max()
        rises = [count * np.expm1((tried[v].deviance - tried[best].deviance) / count) for v in near]
        bend, slope, _ = np.polyfit((near - best) / step, np.minimum(rises, 1e30), 2)
        move = float(np.clip(-slope / (2 * bend) if bend > 0 else -np.sign(slope) * 4, -4, 4))
        if -(bend * move + slope) * move < fit.significance / 8 or best + move * step in tried:
            break
        tried[best + move * step] = reread(tried[best], read(best + move * step))
    return min(tried.items(), key=lambda pair: pair[1].deviance)
