"""The whole search, repeated where its model shows that a sensor was misread."""

from collections.abc import Callable

import numpy as np

from pwcore.fitting.choose.forecasts import Forecasts
from pwcore.fitting.choose.lengthening import first_segments
from pwcore.fitting.choose.prices import beats, size
from pwcore.fitting.choose.readings import Freedom, delay_grid, delayed, retime, undrift
from pwcore.fitting.field.terms import Coefficient, monomials
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.propose.start import affine_start
from pwcore.fitting.propose.windows import Windows, log_misfit
from pwcore.fitting.refine.likelihood import Fit

_CLEAR = 0.5  # of the error variance: the most that a new reading may leave, if it is not exact


def search_and_reread(
    problem: Problem,
    search: Callable[[Problem], Fit],
    freedom: Freedom,
    frequency: float | None,
    report: Callable[[str], None],
) -> tuple[Fit, list[int]]:
    """The best fit, and the states that seem to drift in a way that could not be taken out."""
    fit = search(problem)
    readings = [retime(fit, freedom)]
    if freedom.delays and not readings[0].is_exact and (late := _with_long_delays(problem, frequency or 0.0)) is not problem:
        report("searching again, with a long delay")
        readings.append(retime(search(late), freedom))
    for retimed in readings:
        if retimed is not fit and _is_better(retimed, fit):
            report("searching again, with the inputs as they act")
            again = retime(search(retimed.segments.problem), freedom)
            fit = retimed if _is_better(retimed, again) else again
    if fit.is_exact or not freedom.drifts or (steady := undrift(fit)) is fit:
        return fit, []
    report("searching again, without a sensor's drift")
    steady = retime(undrift(search(steady.segments.problem)), freedom)
    # A drift can imitate any slow motion that a model lacks, so it must leave nothing unexplained.
    drifting = np.flatnonzero(steady.segments.problem.drifts).tolist()
    return (fit, drifting) if steady.imperfection else (steady, [])


def _is_better(fit: Fit, other: Fit) -> bool:
    """Of two readings. Under a periodic input a delay can imitate much, so a little is not enough."""
    if not fit.imperfection and not other.imperfection:
        same = np.array_equal(fit.segments.bounds, other.segments.bounds)
        return beats(fit, other, -0.5) if same else size(fit) <= size(other)
    if not (fit.imperfection and other.imperfection):
        return not fit.imperfection
    forecasts = Forecasts(first_segments(fit.segments.problem))
    return forecasts.error(fit) < _CLEAR * min(forecasts.error(other), 1)


def _with_long_delays(problem: Problem, frequency: float) -> Problem:
    """The weak form finds delays too long for the likelihood to lead to them."""
    for number in range(len(problem.timings)):
        read, misfits, field = delayed(problem, number), {}, None
        for delay in delay_grid(problem):
            windows = Windows.of(read(delay), np.random.default_rng(0), most=500)
            if field is None:
                curves = monomials(problem.dim, 2, 3)[: len(windows.t) // 10]
                field = affine_start(problem, windows, frequency, problem.rests)
                field = field.freeing(Coefficient(r, term) for r in problem.rows for term in curves)
            misfits[delay] = log_misfit(windows.off_planes(field).regress(field, problem.rows)[1])
        best = min(misfits, key=misfits.__getitem__)
        problem = read(best) if misfits[best] - misfits[0] < np.log(_CLEAR) else problem
    return problem
