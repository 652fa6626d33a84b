"""From written equations and a problem to a model, with its errors and its warnings."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pwcore.fitting.check.opening import opening_for
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.present.readings import Readings, sensors_of
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.readings import Freedom
from pwcore.fitting.written.completing import completed, most_helpful
from pwcore.fitting.written.determined import Determined
from pwcore.fitting.written.estimating import best_fit
from pwcore.fitting.written.setting import Setting, scale_of
from pwcore.model.language.editing import with_values
from pwcore.model.language.equations import Equations
from pwcore.model.language.reading import read_equations
from pwcore.model.signals.names import Names
from pwcore.model.signals.units import Scale
from pwcore.model.written import ROUGH, Form, WrittenModel

_STEPS_PER_TIMESCALE = 16  # at least, since they adapt
_VISITED = 1000  # states that are kept, from which a start is guessed
_NOTHING_ADDED = "The search found nothing to add in place of '...'."


@np.errstate(all="ignore")
def identify(
    equations: Equations,
    problem: Problem,
    names: Names,
    rng: np.random.Generator,
    report: Callable[[str], None],
) -> WrittenModel:
    """The model is `as_measured`. The problem has the columns alone."""
    freedom = Freedom(*problem.sensors.to_find)
    setting = Setting(equations, problem, names)
    if equations.open_ends:
        setting, fit, added = completed(setting, freedom, rng, report)
        model = _model(setting, fit, freedom)
        model.added = added
        model.warnings += [] if added else [_NOTHING_ADDED]
        return model
    model = _model(setting, fit := best_fit(setting, freedom, rng, report), freedom)
    if not fit.is_exact:
        report("looking for what would help")
        model.warnings += most_helpful(setting, fit, rng)
    return model


def _model(setting: Setting, fit: Fit, freedom: Freedom) -> WrittenModel:
    problem = fit.segments.problem
    values = setting.lowering.values_in(fit.field)
    determined = Determined.of(fit)
    readings = Readings.of(determined.fit, setting.names, freedom)
    covariance = determined.covariance(readings.covariance, setting.lowering)
    warnings = [*determined.warnings(setting, values, covariance)]
    sensors = sensors_of(problem, [])

    # A hidden state may have turned out far from its first guess, in size too.
    states = problem.units.states.outward(problem.guess)
    shown = len(setting.rows) - setting.names.hidden
    own, first = scale_of(states[:, shown:]), problem.units.states
    scale = Scale(np.r_[first.centre[:shown], own.centre], np.r_[first.spread[:shown], own.spread])
    form = Form(setting.rows, setting.names, replace(problem.units, states=scale))
    visited = np.c_[scale.inward(states), problem.modes][:: 1 + len(states) // _VISITED]
    return WrittenModel(
        **form._asdict(),
        measured_form=form,
        system=read_equations(
            with_values(setting.equations, setting.means(values), sensors.timings)
        ),
        values=values,
        errors=np.where(determined.is_open, np.inf, np.sqrt(covariance.diagonal())),
        covariance=covariance,
        runs=setting.runs,
        noise=fit.noise * first.spread[: problem.measured],
        sensors=sensors,
        warnings=[*warnings, *readings.warnings],
        max_step=min(fit.segments.max_step, problem.timescale / _STEPS_PER_TIMESCALE),
        stepping=ROUGH,
        residuals_are_noise=fit.is_exact,
        doubt=(
            "the data do not determine all of its parameters" if determined.is_open.any() else ""
        ),
        visited=visited,
        opening=opening_for(problem, setting.names.positions),
    )
