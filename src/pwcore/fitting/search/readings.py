"""Faults that only a model shows: when and how an input acts, and a sensor's drift."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pwcore.fitting.choose.prices import beats
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.refine.least_squares import refine
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.refine.segments import Segments
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.signals.timing import Shape, Timing

_LAPS = 4  # iterations that follow a small change of reading
_PARABOLAS = 4
_LONGEST_DELAY = 4  # timescales
_DELAYS = 24  # in the scan for a long one
_TOLD = 0.1  # of an input's change over a short time
_FIRST_SHARE = 0.03  # of a state's spread, for one of an input's
_FIRST_DRIFT = 0.03  # of a state's spread, over the whole record


class Freedom(NamedTuple):
    """Which readings the user left to the fit."""

    delays: bool = False
    shapes: bool = False
    drifts: bool = False
    shares: bool = False  # of the inputs, that a sensor reads directly
    terms: bool = True  # whether those of the field may change with a reading


Reading = Callable[[float], Problem]


def reread(fit: Fit, problem: Problem, field: PolynomialField | None = None) -> Fit:
    """The same model and segments, on another reading of the same samples."""
    segments = Segments.of(problem, fit.segments.bounds, fit.segments.max_step)
    starts = fit.starts + segments.guess - fit.segments.guess
    if known := (field := field or fit.field).known:  # a direct share moves a state's centre
        field = replace(field, known=replace(known, scales={**known.scales, **problem.scales}))
    return refine(Fit.of(segments, field, starts), _LAPS)


def delayed(problem: Problem, number: int) -> Reading:
    return lambda delay: problem.with_timing(number, Timing(problem.timings[number].shape, delay))


def drifting(problem: Problem, number: int) -> Reading:
    return lambda drift: problem.with_drift(number, drift)


def reading_directly(problem: Problem, column: int, number: int) -> Reading:
    return lambda share: problem.with_direct(column, number, share)


def direct_unit(problem: Problem, column: int, number: int) -> float:
    """A small share, in the user's units."""
    return float(
        _FIRST_SHARE * problem.units.states.spread[column] / problem.units.inputs.spread[number]
    )


def delay_grid(problem: Problem) -> list[float]:
    """Whole numbers of samples."""
    spans = problem.records.durations()
    longest = min(max(_LONGEST_DELAY * problem.timescale, _DELAYS), np.median(spans) / 8)
    return np.unique(np.linspace(0, longest, _DELAYS).round()).tolist()


def hides_a_delay(problem: Problem, number: int) -> bool:
    """Whether the states and inputs of the moment all but tell an input's earlier value."""
    earlier = delayed(problem, number)(problem.timescale / 4).records.u[:, number]
    change = earlier - problem.records.u[:, number]
    # Every sample counts, since a brief step may be all that shows it; but not a run's first few.
    age = problem.records.t - problem.records.t[problem.records.bounds[problem.records.owner, 0]]
    is_telling = (age > problem.timescale / 4) | (np.abs(change) > 3 * change.std())
    known = np.c_[problem.guess, problem.records.u, np.ones(len(change))][is_telling]
    left = change[is_telling] - known @ np.linalg.lstsq(known, change[is_telling])[0]
    return bool(left @ left < _TOLD**2 * change @ change)


def retime(fit: Fit, freedom: Freedom, inputs: Iterable[int] | None = None) -> Fit:
    """With each input's best shape and delay. A change from the plain reading pays its price."""
    for number in range(fit.field.inputs) if inputs is None else inputs:
        open_to = freedom.delays and not hides_a_delay(fit.segments.problem, number)
        for trial in _timings(fit, number, freedom._replace(delays=open_to)):
            old, new = (each.segments.problem.timings[number] for each in (fit, trial))
            # In a control loop, an input that came early would tell the model the future.
            causal = new.delay >= 0 or not (trial.imperfection or _repeats(fit, number))
            margin = (new.shape != old.shape) / 2
            if fit.segments.problem.records.is_even:  # then a whole number of samples is likelier
                margin += (new.delay % 1 > 0) - (old.delay % 1 > 0)
            if new != old and causal and beats(trial, fit, margin=margin, thrifty=False):
                fit = trial
    return fit


def _repeats(fit: Fit, number: int) -> bool:
    return bool(np.mean(np.diff(fit.segments.problem.logged[:, number]) == 0) > 0.1)


def _timings(fit: Fit, number: int, freedom: Freedom) -> Iterator[Fit]:
    problem = fit.segments.problem
    shape, delay = problem.timings[number]
    repeats = _repeats(fit, number)
    others = [Shape.LINEAR, Shape.HELD, Shape.STALE] if repeats else [Shape.LINEAR, Shape.HELD]
    shapes = list(dict.fromkeys([shape, *others])) if freedom.shapes else [shape]
    if not freedom.delays:
        for other in shapes[1:]:
            yield reread(fit, problem.with_timing(number, Timing(other, delay)))
        return
    found = delay
    for other in shapes:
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


def with_direct_shares(fit: Fit, seeks_more: bool = True) -> Fit:
    """With the best share of each input in each sensor's reading. A new one pays its price."""
    problem = fit.segments.problem
    moving = {*problem.velocity_of, *problem.velocity_of.values()}
    for column, number in np.ndindex(problem.direct.shape):
        problem = fit.segments.problem
        share = float(problem.direct[column, number])
        unit = direct_unit(problem, column, number)
        if share or (seeks_more and column not in moving and not hides_a_delay(problem, number)):
            trial = _tune(fit, reading_directly(problem, column, number), share, unit)[1]
            fit = trial if beats(trial, fit, margin=0.1) else fit
    return fit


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
