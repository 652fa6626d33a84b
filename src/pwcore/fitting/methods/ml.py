"""Maximum likelihood: from a problem to a model, with its uncertainty and its warnings."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.common.hyperplanes import Hyperplane
from pwcore.fitting.check.breaks import breaks
from pwcore.fitting.check.even_bands import with_even_bands
from pwcore.fitting.check.memory import lacks_a_state
from pwcore.fitting.check.uncertainty import covariance_of, entangled_in, within_brackets
from pwcore.fitting.choose.skeleton import skeleton
from pwcore.fitting.hidden.forms import Forms
from pwcore.fitting.hidden.ladder import Ladder
from pwcore.fitting.hidden.linear import best_linear
from pwcore.fitting.hidden.whole import with_hidden
from pwcore.fitting.modes.ticks import with_leeways
from pwcore.fitting.prepare.naming import with_unmeasured
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.present.caveats import Caveats, with_edges_named
from pwcore.fitting.present.readings import Readings, sensors_of
from pwcore.fitting.present.remarks import Note
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.constraints import Constraints
from pwcore.fitting.search.context import Context
from pwcore.fitting.search.finals import Outcome, best_model
from pwcore.fitting.search.readings import Freedom, with_direct_shares
from pwcore.fitting.search.rereading import with_plain_shapes
from pwcore.fitting.search.rivals import Rival
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import plane
from pwcore.model.field.terms import TIME
from pwcore.model.polynomial import PolynomialModel
from pwcore.model.signals.names import Names
from pwcore.model.signals.sensors import Repair
from pwcore.model.text.hidden import readable
from pwcore.model.text.parts import outline
from pwcore.model.text.printing import Extent

# In timescales. A free run is longer than a segment, so its steps are finer.
_FREE_RUN_STEP = 1 / 40
_FORGOTTEN = 5  # times of a lag, after which under 1% is left of an error in its start
_VISITED = 1000  # states that are kept, to tell a start's likely mode


@np.errstate(all="ignore")
def identify(
    problem: Problem,
    names: Names,
    switches: int | Sequence[Hyperplane] | None,
    frequency: float | None,
    rng: np.random.Generator,
    report: Callable[[str], None],
    hidden: int | None = 0,
    seeks_more: bool = False,
) -> PolynomialModel:
    """None has the switches, frequency or hidden states found. A frequency of 0 is none.

    Planes that are given are all that the model has, unless it `seeks_more`.
    """
    if isinstance(switches, Sequence):
        planes = [plane(problem.units.plane_inward(each)) for each in switches]
        constraints = Constraints(planes, None if seeks_more else len(planes))
    else:
        constraints = Constraints(count=switches)
    forms, outcomes = _forms(problem, frequency), list[Outcome]()

    def search(reading: Problem, start: PolynomialField | None = None) -> Fit:
        context = Context(reading, forms.frequency, constraints, rng, report)
        outcomes.append(best_model(context, start))
        return outcomes[-1].fit

    fit, suspected = with_hidden(Ladder(forms, search, report), hidden)
    if constraints.lacking(fit.field):
        raise PwcoreError(f"There are too few samples to place {switches} switches.")
    model = _model(fit, names, forms, hidden)
    _tell_of_rivals(model, _rivals(fit, outcomes))
    model.warnings += [
        f"The sensor of '{names.states[number]}' seems to drift, or a slow state is missing. A "
        "linear drift does not account for it all, so nothing was taken out."
        for number in suspected
    ]
    return model


@np.errstate(all="ignore")
def identify_linear(
    problem: Problem, names: Names, frequency: float | None, hidden: int | None = 0
) -> PolynomialModel:
    """The stable linear model that forecasts best."""
    forms = _forms(problem, frequency)
    return _model(best_linear(forms, hidden), names, forms, hidden)


def _forms(problem: Problem, frequency: float | None) -> Forms:
    sensors = problem.sensors
    forcing = frequency and frequency * float(problem.units.time.spread)
    freedom = Freedom(
        *sensors.to_find, drifts=Repair.DRIFT not in sensors.skipped, shares=sensors.seeks_direct
    )
    return Forms(with_plain_shapes(problem, freedom, forcing), forcing, freedom)


def _model(fit: Fit, names: Names, forms: Forms, hidden: int | None) -> PolynomialModel:
    fit = with_direct_shares(fit, seeks_more=False)
    names = with_unmeasured(names, fit.segments.problem)
    problem = (fit := _traced(fit, names.hidden)).segments.problem
    covariance = covariance_of(fit)
    readings = Readings.of(fit, names, forms.freedom)
    entangled = entangled_in(fit, covariance)
    covariance = within_brackets(fit, covariance) + readings.covariance
    caveats = Caveats.of(fit, covariance, entangled, names)
    field, covariance = with_even_bands(*with_leeways(fit, covariance))
    warnings = [with_edges_named(text, field, names) for text in caveats.warnings]
    warnings += readings.warnings
    if forms.frequency is None and TIME not in field.waves:
        warnings.append(Note("No periodic forcing was found."))

    is_whole = fit.is_exact and len(fit.segments) == len(problem.records.bounds)
    # Short segments of a model with hidden states follow anything.
    is_unbroken = is_whole or problem.sensors.breaks or field.edges or names.hidden
    sensors = sensors_of(problem, [] if is_unbroken else breaks(fit))
    return PolynomialModel(
        names=names,
        units=readable(field, problem.units)[0],
        noise=fit.noise * problem.units.states.spread[: problem.measured],
        sensors=replace(sensors, direct_errors=readings.direct_errors.tolist()),
        warnings=warnings,
        polynomial=field,
        covariance=covariance,
        max_step=min(fit.segments.max_step / 2, _FREE_RUN_STEP * problem.timescale),
        extent=Extent.of(fit.field, problem.records.t, problem.guess, problem.records.u),
        residuals_are_noise=fit.is_exact,
        doubt=caveats.doubt,
        visited=_visited(fit, hidden),
        opening=math.ceil(_FORGOTTEN * problem.longest_lag),
        lacks_a_state=not (is_whole or field.jumping) and lacks_a_state(fit),
    )


def _tell_of_rivals(model: PolynomialModel, rivals: list[Rival]) -> None:
    described: dict[str, Rival] = {}
    for rival in sorted(rivals, key=lambda each: not each.does_as_well):
        described.setdefault(outline(rival.fit.field, model.names), rival)
    for words, rival in described.items():
        model.rivals.append(f"A model with {words}: {rival.reason}.")
        if rival.does_as_well:
            model.doubt = model.doubt or "a model of another structure does as well"
            model.warnings.append(
                f"A model with {words} does as well. Other data may tell the two apart."
            )


def _rivals(fit: Fit, outcomes: list[Outcome]) -> list[Rival]:
    """Of the search that a fit came from. Its terms and its timing may have changed since."""

    def form(fit: Fit) -> tuple:
        return skeleton(fit.field), fit.field.dim, fit.segments.problem.lags

    return next((each.rivals for each in reversed(outcomes) if form(each.fit) == form(fit)), [])


def _traced(fit: Fit, hidden: int) -> Fit:
    """With the hidden states that the model has, which may be far from their first guess."""
    if not hidden:
        return fit
    segments, guess = fit.segments, fit.segments.problem.guess.copy()
    path = fit.path[:, -1 - hidden : -1]
    guess[:, -hidden:] = np.nanmedian(path, axis=0)
    guess[segments.samples, -hidden:] = np.where(np.isfinite(path), path, guess[0, -hidden:])
    problem = replace(segments.problem, guess=np.nan_to_num(guess))
    return replace(fit, segments=replace(segments, problem=problem))


def _visited(fit: Fit, hidden: int | None) -> np.ndarray | None:
    if fit.field.modes == 1 and hidden == 0:
        return None
    path = fit.path
    path[:, -1] %= fit.field.modes
    return path[np.isfinite(path).all(axis=1)][:: 1 + len(path) // _VISITED]
