"""Whether the past tells what a model's field lacks, as it does if a state is missing."""

from dataclasses import replace

import numpy as np

from pwcore.fitting.hidden.lags import lag_in_guards, lagged, whole_stays
from pwcore.fitting.propose.windows import Windows
from pwcore.fitting.refine.likelihood import Fit
from pwcore.model.field.terms import TIME, Lag, driver, monomials, state

_TIMES = 0.5, 2  # of the lags that stand for the past, in timescales
_WINDOWS = 1000
_TOLD = 0.5  # of the variance that no function of the present explains


def lacks_a_state(fit: Fit) -> bool:
    """The present is given cubic terms, so that a wrong field is not taken for memory."""
    problem, field = fit.segments.problem, fit.field
    if fit.imperfection and fit.is_close:
        return False
    if field.edges:  # which have memory of their own
        return not problem.lags and bool(
            lag_in_guards(problem, whole_stays(problem, field.waves.get(TIME, 0.0)))
        )
    sources = [*map(state, range(problem.measured)), *map(driver, range(field.inputs))]
    lags = [Lag(source, time * problem.timescale) for source in sources for time in _TIMES]
    longer = replace(
        problem, guess=np.column_stack([problem.guess, *(lagged(problem, lag) for lag in lags)])
    )
    windows = Windows.of(longer, np.random.default_rng(0), _WINDOWS).off_planes(field)
    terms = {key.term for key in field.coefficients} | {*monomials(field.dim, 0, 1, 2, 3)[:40]}
    terms |= {(driver(k),) * n for k in range(field.inputs) for n in (1, 2, 3)}
    terms |= {(state(i), driver(k)) for i in range(field.dim) for k in range(field.inputs)}
    present = windows.features(windows.variables(field), sorted(terms))
    past = np.transpose([windows.mean(windows.x[..., k]) for k in range(field.dim, longer.dim)])
    if len(present) < 2 * (len(terms) + len(lags)):
        return False
    slopes = windows.weight[:, None] * windows.slope[:, problem.rows]
    left = []
    for design in (present, np.c_[present, past]):
        misses = slopes - design @ np.linalg.lstsq(design, slopes)[0]
        left.append((misses**2).sum(axis=0) / (len(design) - design.shape[1]))
    return bool((left[1] < _TOLD * left[0]).any())
