"""What the data leave open about a fit, in words."""

import re
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from pwcore.common.types import Array
from pwcore.common.wording import counted
from pwcore.fitting.check.dependence import Dependence, dependence_in
from pwcore.fitting.check.physics import contradicted
from pwcore.fitting.check.uncertainty import error_beyond_data
from pwcore.fitting.refine.likelihood import Fit
from pwcore.model.field.bands import bands_of
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import height, pivot_of
from pwcore.model.field.terms import Coefficient, Kind, Term, Weight, kink, sign
from pwcore.model.signals.names import Names
from pwcore.model.text.equations import hinges_of, term_name
from pwcore.model.text.estimates import Estimate

_FEW_CROSSINGS = 10
_MOVING, _EACH_WAY = 0.01, 0.1  # of a velocity's spread; and of the samples
_SETTINGS = 3  # the most levels of an input that has none between them
_GAP = 0.2  # of an input's range: two bends could hide in so much
_LOOSE = 0.1  # a standard error of the field, relative to its size
_REPEATED = 3  # a switch can be made to fit one or two events of any cause


class Caveats(NamedTuple):
    """What a user should know before trusting the coefficients."""

    warnings: list[str]
    doubt: str  # why the model may be wrong though it leaves only noise, if there is a reason

    @classmethod
    def of(cls, fit: Fit, covariance: Array, entangled: list[Coefficient], names: Names) -> Self:
        disputed = [*_disputed(fit, names)]
        warnings = [*disputed, *_few_crossings(fit, names), *_few_transitions(fit)]
        if dependence := dependence_in(fit, entangled):
            warnings.insert(len(disputed), _dependent(dependence, names))
        else:
            warnings += _entanglement(entangled, names, fit.field)
        if disputed:
            doubt = "the data disagree with a term that was fixed or excluded"
        elif dependence:
            doubt = "some columns follow from each other, so their effects cannot be told apart"
        else:
            doubt = _doubt(fit, covariance)
        return cls(warnings, doubt)


def _dependent(dependence: Dependence, names: Names) -> str:
    column, *others = (term_name((each,), names, []) for each in dependence.columns)
    if dependence.is_one_frequency:
        advice = "The motion has one steady frequency. Vary the frequency, or add steps."
    elif dependence.columns[0].kind == Kind.INPUT:
        advice = (
            f"If a controller sets {column}, the equations may be those of the closed loop. Add a "
            "signal of its own to it, or vary the controller's reference."
        )
    else:
        advice = "Record runs from other starts, or leave one of these columns out."
    return (
        f"{column} follows from {', '.join(others)} in these data, so its effect cannot be told "
        f"apart from {'theirs' if others[1:] else 'that'}. {advice}"
    )


def with_edges_named(note: str, field: PolynomialField, names: Names) -> str:
    """The equations have no line for the symbols of a clip's two edges."""
    for band in bands_of(field):
        low, high = (names.symbol("s", [*field.switches].index(label) + 1) for label in band)
        if re.search(rf"\b({low}|{high})\b", note):
            note += f" Here {low} and {high} are the edges of a clip."
    return note


def _doubt(fit: Fit, covariance: Array) -> str:
    counts = fit.crossings
    if ((counts > 0) & (counts < _REPEATED)).any():
        return "a switch rests on one or two events, which may have had another cause"
    if fit.field.edges and fit.edge_counts.max() < _REPEATED:
        return "its transitions rest on one or two events, which may have had another cause"
    if _has_an_unplaced_switch(fit, covariance):
        return "a switch may lie between two levels of an input, where anything may happen"
    if error_beyond_data(fit, covariance) > _LOOSE:
        return "the data leave its field open just beyond their own range"
    return ""


def _has_an_unplaced_switch(fit: Fit, covariance: Array) -> bool:
    """On a command that is more than on or off, yet leaps across it or skips a wide range."""
    field, inputs = fit.field, fit.segments.problem.records.u
    variances = dict(zip(field.free, covariance.diagonal(), strict=True))
    for label, surface in field.switches.items():
        axis = pivot_of(surface)[0]
        if axis.kind == Kind.INPUT and len(levels := np.unique(inputs[:, axis.number])) > _SETTINGS:
            has_a_gap = np.diff(levels).max() > _GAP * np.ptp(levels)
            if has_a_gap or variances.get(Weight(sign(label), ()), 0) > 1:
                return True
    return False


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
                f"A transition from mode {edge.source} to mode {edge.target} was seen only "
                f"{counted(count, 'time')}, so its guard rests on little evidence."
            )


def _is_shown_by_both_sides(fit: Fit, label: int) -> bool:
    """Zero velocity needs no placing, and its jump shows in motion each way, as in a step test."""
    surface = fit.field.switches[label]
    if surface not in fit.segments.problem.rests:
        return False
    heights = height(surface, fit.points)
    return bool(min(np.mean(heights > _MOVING), np.mean(heights < -_MOVING)) > _EACH_WAY)


def _few_crossings(fit: Fit, names: Names) -> Iterator[str]:
    for number, (label, count) in enumerate(zip(fit.field.switches, fit.crossings, strict=True), 1):
        if count < _FEW_CROSSINGS and not _is_shown_by_both_sides(fit, label):
            yield (
                f"Too few crossings: the data reach switch {names.symbol('s', number)} only "
                f"{counted(count, 'time')}, so its place and its jump rest on little "
                "evidence."
            )


def _entanglement(keys: list[Coefficient], names: Names, field: PolynomialField) -> Iterator[str]:
    planes, hinges = list(field.switches), hinges_of(field)
    clips: dict[Term, str] = {
        (kink(label),): f"the clip of {term_name(pivot_of(field.switches[label]), names, planes)}"
        for band in bands_of(field)
        for label in band
    }
    for row, state in enumerate(names.states):
        own = [key.term for key in keys if key.row == row]
        if terms := dict.fromkeys(clips.get(t) or term_name(t, names, planes, hinges) for t in own):
            yield (
                f"In the equation for {state}', the coefficients of {', '.join(terms)} cannot be "
                "told apart from the others: the model may predict well, but these values are "
                "poorly determined. Data that explore more of the states would separate them."
            )
