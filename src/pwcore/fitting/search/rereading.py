"""The whole search, repeated where its model shows that a sensor was misread."""

from collections.abc import Callable
from functools import cache

import numpy as np

from pwcore.fitting.choose.forecasts import CLEAR, Forecasts
from pwcore.fitting.choose.lengthening import first_segments, worth_using
from pwcore.fitting.choose.selection import ROUNDS, select
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.start import affine_start, with_curves
from pwcore.fitting.propose.windows import Windows, log_misfit
from pwcore.fitting.refine.least_squares import on_segments, refine
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.context import Context
from pwcore.fitting.search.readings import (
    Freedom,
    delay_grid,
    delayed,
    hides_a_delay,
    retime,
    undrift,
    with_direct_shares,
)

_WORTH_A_TRY = 0.75  # of the forecasts' squared error: what a new reading may leave


def reconsidered(
    fit: Fit,
    problem: Problem,
    search: Callable[[Problem], Fit],
    freedom: Freedom,
    frequency: float | None,
    report: Callable[[str], None],
) -> tuple[Fit, list[int]]:
    """The best fit, and the states that seem to drift in a way that could not be taken out."""
    forecasts, long_of = Forecasts(first_segments(problem)), cache(in_long_runs)

    def is_better(other: Fit, share: float) -> bool:
        """Under a periodic input a delay can imitate much, so a little better is not enough."""
        exact = not long_of(other).imperfection
        return exact or forecasts.error(other) < share * min(forecasts.error(fit), 1)

    def attempt(reading: Problem, why: str) -> Fit:
        report(f"searching again, {why}")
        return _settled(search(reading.without_lead_in()), freedom)

    long = long_of(fit)
    if (retimed := _settled(long, freedom)) is not long and is_better(retimed, _WORTH_A_TRY):
        again = attempt(retimed.segments.problem, "with the inputs as they act")
        fit = again if is_better(again, CLEAR) else fit
    if freedom.delays and not long_of(fit).is_exact:
        late = _with_long_delays(problem, frequency or 0.0)
        if late is not problem and late.timings != fit.segments.problem.timings:
            again = attempt(late, "with a long delay")
            fit = again if is_better(again, CLEAR) else fit

    if freedom.shares and not (long := long_of(fit)).is_exact:
        direct = with_direct_shares(long)
        is_new = np.count_nonzero(direct.segments.problem.direct) > np.count_nonzero(
            long.segments.problem.direct
        )
        if is_new and is_better(direct, _WORTH_A_TRY):
            again = attempt(problem.read_as(direct.segments.problem), "with an input read directly")
            fit = again if is_better(again, _WORTH_A_TRY) else fit

    if not freedom.drifts or (long := long_of(fit)).is_exact:
        return fit, []
    if (steady := undrift(long)) is long or not is_better(steady, _WORTH_A_TRY):
        return fit, []
    steady = undrift(attempt(steady.segments.problem, "without a sensor's drift"))
    # A drift can imitate any slow motion that a model lacks, so it must leave nothing unexplained.
    if not long_of(steady).imperfection:
        return steady, []
    return fit, np.flatnonzero(steady.segments.problem.drifts * is_better(steady, CLEAR)).tolist()


def with_plain_shapes(problem: Problem, freedom: Freedom, frequency: float | None) -> Problem:
    """With inputs that are held, if even an affine model shows that. Modes could imitate it."""
    if not (freedom.shapes and problem.timings) or frequency is None:
        return problem
    context = Context(problem, frequency)
    affine = refine(context.begun(context.affine, problem))
    shaped = retime(affine, freedom._replace(delays=False)) if affine.imperfection else affine
    return shaped.segments.problem if (shaped.noise**2 < CLEAR * affine.noise**2).any() else problem


def in_long_runs(fit: Fit) -> Fit:
    """On segments that are too long for their starts to absorb a misreading."""
    long = worth_using(first_segments(fit.segments.problem, growths=2), fit)
    return refine(on_segments(fit, long)) if long.sizes.max() > fit.segments.sizes.max() else fit


def _settled(fit: Fit, freedom: Freedom) -> Fit:
    """With the best timing, and the terms that suit it."""
    retimed = retime(with_direct_shares(fit, seeks_more=False), freedom)
    return fit if retimed is fit else select(retimed, ROUNDS)


def _with_long_delays(problem: Problem, frequency: float) -> Problem:
    """The weak form finds delays too long for the likelihood to lead to them."""
    for number in range(len(problem.timings)):
        if hides_a_delay(problem, number):
            continue
        read, misfits, field = delayed(problem, number), {}, None
        for delay in delay_grid(problem):
            windows = Windows.of(read(delay), np.random.default_rng(0), most=500)
            if field is None:
                field = affine_start(problem, windows, frequency, problem.rests)
                field = with_curves(field, problem.rows, windows)
            misfits[delay] = log_misfit(windows.off_planes(field).regress(field, problem.rows)[1])
        best = min(misfits, key=misfits.__getitem__)
        problem = read(best) if misfits[best] - misfits[0] < np.log(CLEAR) else problem
    return problem
