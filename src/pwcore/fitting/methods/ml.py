"""Maximum likelihood: from a problem to a model, with its uncertainty and its warnings."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pwcore.errors import PwcoreError
from pwcore.fitting.check.breaks import breaks
from pwcore.fitting.check.even_bands import with_even_bands
from pwcore.fitting.check.memory import lacks_a_state
from pwcore.fitting.check.physics import contradicted
from pwcore.fitting.check.uncertainty import (
    covariance_of,
    entangled_in,
    error_beyond_data,
    reading_error,
    within_brackets,
)
from pwcore.fitting.choose.progress import skeleton
from pwcore.fitting.field.bands import bands_of
from pwcore.fitting.field.polynomial import PolynomialField
from pwcore.fitting.field.surfaces import plane
from pwcore.fitting.field.terms import TIME, Coefficient
from pwcore.fitting.hidden.forms import Forms
from pwcore.fitting.hidden.ladder import Ladder
from pwcore.fitting.hidden.whole import with_hidden
from pwcore.fitting.modes.ticks import with_leeways
from pwcore.fitting.names import Names
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.prepare.sensors import Repair, Sensors
from pwcore.fitting.prepare.timing import Timing
from pwcore.fitting.present.equations import term_name
from pwcore.fitting.present.estimates import Estimate
from pwcore.fitting.present.hidden import readable
from pwcore.fitting.present.parts import outline
from pwcore.fitting.present.polynomial_model import PolynomialModel
from pwcore.fitting.present.printing import Extent
from pwcore.fitting.refine.likelihood import Fit
from pwcore.fitting.search.constraints import Constraints
from pwcore.fitting.search.context import Context
from pwcore.fitting.search.finals import Outcome, best_model
from pwcore.fitting.search.readings import (
    Freedom,
    delayed,
    direct_unit,
    drifting,
    hides_a_delay,
    reading_directly,
    with_direct_shares,
)
from pwcore.fitting.search.rereading import with_plain_shapes
from pwcore.fitting.search.rivals import Rival
from pwcore.hyperplanes import Hyperplane

MODEL = PolynomialModel
# In timescales. A free run is longer than a segment, so its steps are finer.
_FREE_RUN_STEP = 1 / 40
_FORGOTTEN = 5  # times of a lag, after which under 1% is left of an error in its start
_FEW_CROSSINGS = 10
_VISITED = 1000  # states that are kept, to tell a start's likely mode
_LOOSE = 0.1  # a standard error of the field, relative to its size
_REPEATED = 3  # a switch can be made to fit one or two events of any cause
_DISPUTED = "the data disagree with a term that was fixed or excluded"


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
    units, sensors = problem.units, problem.sensors
    if isinstance(switches, Sequence):
        planes = [plane(units.plane_inward(each)) for each in switches]
        constraints = Constraints(planes, None if seeks_more else len(planes))
    else:
        constraints = Constraints(count=switches)
    freedom = Freedom(*sensors.to_find, Repair.DRIFT not in sensors.skipped)
    forcing = frequency and frequency * float(units.time.spread)

    outcomes: list[Outcome] = []

    def search(reading: Problem) -> Fit:
        outcomes.append(best_model(Context(reading, forcing, constraints, rng, report)))
        return outcomes[-1].fit

    with np.errstate(all="ignore"):
        problem = with_plain_shapes(problem, freedom, forcing)
        ladder = Ladder(Forms(problem, forcing, freedom), search, report)
        fit, suspected = with_hidden(ladder, hidden)
        fit = with_direct_shares(fit, seeks_more=False)
        units, names = fit.segments.problem.units, names.extended(fit.segments.problem)
        problem = (fit := _traced(fit, names.hidden)).segments.problem
        covariance = covariance_of(fit)
        entangled = entangled_in(fit, covariance)
        covariance = within_brackets(fit, covariance)
        whole = fit.is_exact and len(fit.segments) == len(problem.records.bounds)
        # Short segments of a model with hidden states follow anything.
        sound = whole or sensors.breaks or fit.field.edges or names.hidden
        rows = [] if sound else breaks(fit)
        disputed = [*_disputed(fit, names)]
        notes = [
            *disputed,
            *_few_crossings(counts := fit.crossings, names),
            *_few_transitions(fit),
            *_entanglement(entangled, names, list(fit.field.switches)),
        ]
        direct_errors, added = _direct_errors(fit)
        covariance = covariance + added
        notes += _direct_notes(problem.direct, direct_errors, names)
        for note, added in _readings(fit, names, freedom):
            notes.append(note)
            covariance = covariance + added
        remembers = not (whole or fit.field.jumping) and lacks_a_state(fit)
        doubt = _DISPUTED if disputed else _doubt(fit, covariance, counts)
        field, covariance = with_even_bands(*with_leeways(fit, covariance))
    rivals: dict[str, Rival] = {}
    for rival in sorted(_rivals(fit, outcomes), key=lambda each: not each.does_as_well):
        rivals.setdefault(outline(rival.fit.field, names), rival)
    for words in (words for words, each in rivals.items() if each.does_as_well):
        doubt = doubt or "a model of another structure does as well"
        notes.append(f"A model with {words} does as well. Other data may tell the two apart.")
    notes = [_with_edges_named(note, field, names) for note in notes]
    if constraints.lacking(fit.field):
        raise PwcoreError(f"There are too few samples to place {switches} switches.")
    if frequency is None and TIME not in fit.field.waves:
        notes.append("No periodic forcing was found.")
    notes += [
        f"The sensor of '{names.states[number]}' seems to drift, or a slow state is missing. A "
        "linear drift does not account for it all, so nothing was taken out."
        for number in suspected
    ]
    return PolynomialModel(
        names=names,
        units=readable(field, units)[0],
        noise=fit.noise * units.states.spread[: problem.measured],
        sensors=replace(_sensors(problem, rows), direct_errors=direct_errors.tolist()),
        warnings=notes,
        polynomial=field,
        covariance=covariance,
        max_step=min(fit.segments.max_step / 2, _FREE_RUN_STEP * problem.timescale),
        extent=Extent.of(fit.field, fit.segments.problem),
        residuals_are_noise=fit.is_exact,
        doubt=doubt,
        rivals=[f"A model with {words}: {each.reason}." for words, each in rivals.items()],
        visited=_visited(fit, hidden),
        opening=math.ceil(_FORGOTTEN * problem.longest_lag),
        lacks_a_state=remembers,
    )


def _rivals(fit: Fit, outcomes: list[Outcome]) -> list[Rival]:
    """Of the search that a fit came from. Its terms and its timing may have changed since."""

    def form(fit: Fit) -> tuple:
        return skeleton(fit.field), fit.field.dim, fit.segments.problem.lags

    return next((each.rivals for each in reversed(outcomes) if form(each.fit) == form(fit)), [])


def _with_edges_named(note: str, field: PolynomialField, names: Names) -> str:
    """The equations have no line for the symbols of a clip's two edges."""
    for band in bands_of(field):
        low, high = (names.symbol("s", [*field.switches].index(label) + 1) for label in band)
        if re.search(rf"\b({low}|{high})\b", note):
            note += f" Here {low} and {high} are the edges of a clip."
    return note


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


def _sensors(problem: Problem, rows: list[int]) -> Sensors:
    time, spread = problem.units.time, problem.units.states.spread[: problem.measured]
    timings = [Timing(shape, delay * float(time.spread)) for shape, delay in problem.timings]
    drifts = (problem.drifts * spread / time.spread).tolist() if problem.drifts.any() else []
    since = float(time.outward(problem.records.t.min()))
    states = problem.units.states.outward(problem.guess[rows])
    places = np.c_[time.outward(problem.records.t[rows]), states[:, 0]].tolist()
    return replace(
        problem.sensors,
        breaks=problem.sensors.breaks or places,
        timings=timings,
        drifts=drifts,
        since=since,
    )


def _readings(fit: Fit, names: Names, freedom: Freedom) -> Iterator[tuple[str, np.ndarray]]:
    """A warning for each delay and drift that was found, and the covariance that it adds."""
    problem = fit.segments.problem
    tick, error_of = float(problem.units.time.spread), partial(reading_error, fit)
    for number, (_, delay) in enumerate(problem.timings):
        if delay and freedom.delays:
            error, added = error_of(delayed(problem, number), delay, 0.25)
            text = (
                f"Input '{names.inputs[number]}' acts with a delay of "
                f"{Estimate(delay * tick, error * tick)}, or {delay:.3g} samples, which the model "
                "includes. To set it yourself, give input_delay."
            )
            yield text, added
        elif freedom.delays and hides_a_delay(problem, number):
            text = (
                f"The data cannot show whether '{names.inputs[number]}' acts with a delay, as "
                "under one steady frequency. None was assumed. One would change the coefficients."
            )
            yield text, 0 * np.eye(len(fit.field.free))
    for number in np.flatnonzero(problem.drifts).tolist():
        drift = problem.drifts[number]
        error, added = error_of(drifting(problem, number), drift, abs(drift) / 10)
        scale = np.ptp(problem.records.t) * problem.units.states.spread[number]
        text = (
            f"The sensor of '{names.states[number]}' drifts by "
            f"{Estimate(drift * scale, error * scale)} over the fitted data. The model is of the "
            "state without that drift. To leave it in, skip the repair 'drift'."
        )
        yield text, added


def _direct_errors(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """Those of the shares (measured, inputs), and the covariance that they add to the field's."""
    problem = fit.segments.problem
    errors, covariance = 0 * problem.direct, 0 * np.eye(len(fit.field.free))
    for place in map(tuple, np.argwhere(problem.direct)):
        read, step = reading_directly(problem, *place), direct_unit(problem, *place) / 3
        errors[place], added = reading_error(fit, read, problem.direct[place], step)
        covariance += added
    return errors, covariance


def _direct_notes(shares: np.ndarray, errors: np.ndarray, names: Names) -> Iterator[str]:
    for column, number in np.argwhere(shares):
        yield (
            f"The sensor of '{names.states[column]}' also reads "
            f"{Estimate(shares[column, number], errors[column, number])} times "
            f"'{names.inputs[number]}' directly. The equations are of the rest; runs include it."
        )


def _doubt(fit: Fit, covariance: np.ndarray, counts: np.ndarray) -> str:
    if ((counts > 0) & (counts < _REPEATED)).any():
        return "a switch rests on one or two events, which may have had another cause"
    if fit.field.edges and fit.edge_counts.max() < _REPEATED:
        return "its transitions rest on one or two events, which may have had another cause"
    if error_beyond_data(fit, covariance) > _LOOSE:
        return "the data leave its field open just beyond their own range"
    return ""


def _visited(fit: Fit, hidden: int | None) -> np.ndarray | None:
    if fit.field.modes == 1 and hidden == 0:
        return None
    path = fit.path
    path[:, -1] %= fit.field.modes
    return path[np.isfinite(path).all(axis=1)][:: 1 + len(path) // _VISITED]


def _disputed(fit: Fit, names: Names) -> Iterator[str]:
    for key, value, error in contradicted(fit):
        yield (
            f"The data disagree with {fit.field.known.held.get(key, 0):g} as the coefficient of "
            f"{term_name(key.term, names, [*fit.field.switches])} in the equation for "
            f"{names.states[key.row]}': left free, it is {Estimate(value, error)}. Other terms or "
            "a switch may be there only to make up for that."
        )


def _few_transitions(fit: Fit) -> Iterator[str]:
    for edge, count in zip(fit.field.edges, fit.edge_counts, strict=True):
        if count < _REPEATED:
            yield (
                f"A transition from mode {edge.source} to mode {edge.target} was seen only {count} "
                f"time{'s' * int(count != 1)}, so its guard rests on little evidence."
            )


def _few_crossings(counts: np.ndarray, names: Names) -> Iterator[str]:
    for number, count in enumerate(counts, 1):
        if count < _FEW_CROSSINGS:
            yield (
                f"Too few crossings: the data reach switch {names.symbol('s', number)} only "
                f"{count} time{'s' * int(count != 1)}, so its place and its jump rest on little "
                "evidence."
            )


def _entanglement(keys: list[Coefficient], names: Names, planes: list[int]) -> Iterator[str]:
    for row, state in enumerate(names.states):
        if terms := [term_name(key.term, names, planes) for key in keys if key.row == row]:
            yield (
                f"In the equation for {state}', the coefficients of {', '.join(terms)} cannot be "
                "told apart from the others: the model may predict well, but these values are "
                "poorly determined. Data that explore more of the states would separate them."
            )
