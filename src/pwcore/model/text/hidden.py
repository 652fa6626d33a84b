"""The form in which hidden states are shown, and what the user is told of them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pwcore.model.dynamics import Dynamics
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.terms import Coefficient, Kind, Variable, driver, state
from pwcore.model.signals.units import Scale, Units


def _held(field: PolynomialField) -> dict[int, list[Variable]]:
    """For each equation that defines an unmeasured state, the variables whose factors are held."""
    held: dict[int, list[Variable]] = {}
    for key in field.fixed:
        if isinstance(key, Coefficient) and len(key.term) == 1:
            held.setdefault(key.row, []).extend(key.term)
    return held


def lag_sources(field: PolynomialField) -> dict[int, Variable]:
    pairs = {row: {*own} - {state(row)} for row, own in _held(field).items() if state(row) in own}
    return {row: others.pop() for row, others in pairs.items() if len(others) == 1}


def readable(field: PolynomialField, units: Units) -> tuple[Units, list[int]]:
    """Units in which a plain lag settles at its source, and a rate's equation has no constant.

    Also returns those equations. A hidden state's own zero and scale are ours to choose.
    """
    centre = units.states.centre.copy()
    spread = units.states.spread.copy()
    rows = []
    sources, inputs = lag_sources(field), units.inputs
    for row, (first, *others) in _held(field).items():
        own = {key.term: c for key, c in field.coefficients.items() if key.row == row}
        if row in sources and len(own) == 2 and own[state(row),] < 0:
            source = sources[row]
            scale = units.states if source.kind == Kind.STATE else inputs
            spread[row] = -scale.spread[source.number] * own[state(row),] / own[source,]
            rows.append(row)
        elif not others and any(gains := [own.get((driver(k),), 0) for k in range(field.inputs)]):
            at_zero = np.dot(gains, inputs.inward(np.zeros(field.inputs)))
            centre[first.number] = at_zero * spread[first.number] / own[first,]
            if all(len(term) < 2 and term[0].kind != Kind.ABS for term in own):
                rows.append(row)
    return replace(units, states=Scale(centre, spread)), rows


def notes(model: Dynamics, field: PolynomialField) -> Iterator[str]:
    names, sources = model.names, lag_sources(field)
    parents = {own[0].number: row for row, own in _held(field).items() if row not in sources}
    if not model.settings["second_order"]:
        for number, position in enumerate(names.positions, len(names.measured)):
            column, velocity = names.states[position], names.states[number]
            yield f"'{column}' was found to be a position, and its velocity is {velocity}."
    forms = []
    for row in range(field.dim - names.hidden, field.dim):
        if row in sources:
            columns = names.states if sources[row].kind == Kind.STATE else names.inputs
            forms.append(f"{names.states[row]} follows {columns[sources[row].number]} with a lag")
        else:
            forms.append(
                f"{names.states[row]} is the rate of {names.states[parents[row]]}, less any other "
                "terms in that equation"
            )
    if forms:
        yield (
            "The data fix hidden states only up to a change of variables, so these need not be "
            f"the physical ones. The standard errors are for this form: {'; '.join(forms)}."
        )
    rails = model.sensors.rails_of(len(names.measured))
    for name, low, high, fold in zip(names.measured, *rails, strict=True):
        if limits := " and ".join(f"{each:.4g}" for each in (low, high) if np.isfinite(each)):
            yield (
                f"The sensor of '{name}' saturates at {limits}. The equations are of the state "
                "behind it, and predict gives the reading."
            )
        if np.isfinite(fold):
            yield (
                f"The sensor of '{name}' rectifies: it reads the size of the state in the "
                "equations, whose sign the data leave open. predict gives the reading."
            )
    if model.is_partly_hidden:
        time = model.opening * float(model.units.time.spread)
        yield (
            f"predict estimates the start from the first {model.opening} samples, a time of "
            f"{time:.3g}. The forecast begins after them."
        )
