"""A free run beside a record, from the start that its opening shows."""

import dataclasses

import numpy as np

from pwcore.common.records.checking import fill_inputs
from pwcore.common.records.record import Record
from pwcore.common.solvers.solution import SimulationError, Solution
from pwcore.common.types import Array
from pwcore.model.dynamics import Dynamics
from pwcore.model.forecast.bands import band_around
from pwcore.model.forecast.opening import mended_opening
from pwcore.model.forecast.starts import best_start

OPENING_NOTE = "The start was estimated from"


def follow(
    model: Dynamics, record: Record, band: float | None = None, work: float = np.inf
) -> Solution:
    """A prediction of the states themselves, even where a sensor saturates or rectifies.

    `work` limits how far the band reaches.
    """
    u, notes = record.u.copy(), []
    for number, name in enumerate(model.names.inputs):
        absurd = model.sensors.absurd(len(model.noise) + number, u[:, number])
        if 0 < absurd.mean() < 0.5:
            u[absurd, number] = np.nan
            notes.append(
                f"{absurd.sum()} values of '{name}' were taken for sentinels, and interpolated."
            )
    record = record._replace(u=fill_inputs(record.t, u))
    opening = record.part(slice(_opening_in(model, record)))
    if model.is_partly_hidden:
        if (shown := np.isfinite(opening.y).any(axis=1).sum()) < model.opening:
            notes.append(
                f"Only {shown} samples have a value, where the start needs {model.opening}."
            )
        notes.append(f"{OPENING_NOTE} the first {len(opening.t)} samples.")
    opening = mended_opening(opening, model.noise, model.sensors)
    model, start, memory = _best_of_runs(model, opening, record)
    if record.run is None and len(model.alternatives()) > 1:
        notes.append(
            "Parameters that are `per run` have the values of the fitted run that suits the first "
            "quarter of this one best."
        )
    run = model.simulate(start, record.t, record.u, memory)
    limits = band_around(model, record, opening, run, band, work) if band else (None, None)
    return dataclasses.replace(run, notes=tuple(notes), lower=limits[0], upper=limits[1])


def _best_of_runs(model: Dynamics, opening: Record, record: Record) -> tuple[Dynamics, Array, int]:
    """With the values of the record's own run; for a new record, of the likeliest fitted one."""
    options = model.alternatives() if opening.run is None else [model.in_run(opening.run)]
    unguided = model.unguided(record)
    part = record.part(slice(max(len(record.t) // 4, 1)))
    found = [(each, *best_start(each, opening, unguided)) for each in options]

    def misfit(option: tuple[Dynamics, Array, int]) -> float:
        own, start, memory = option
        try:
            path = own.reading(own.simulate(start, part.t, part.u, memory).x)
        except SimulationError:
            return np.inf
        return float(np.nansum(((path - part.y) / own.noise)[unguided:] ** 2))

    return min(found, key=misfit) if len(found) > 1 else found[0]


def _opening_in(model: Dynamics, record: Record) -> int:
    """How many of a record's samples set the start. Saturated ones tell too little to count."""
    first = model.unguided(record)
    low, high, _ = model.sensors.rails_of(len(model.noise))
    margin = np.minimum(3 * model.noise, 0.05 * model.units.states.spread[: len(model.noise)])
    saturated = ((record.y < low + margin) | (record.y > high - margin)).any(axis=1)
    return first + 1 + int(np.searchsorted(np.cumsum(~saturated[first:]), model.opening))
