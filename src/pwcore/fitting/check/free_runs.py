"""Free runs against measurements."""

import numpy as np

from pwcore.fitting.model import Model
from pwcore.fitting.predicting import follow
from pwcore.fitting.prepare.records import stretches
from pwcore.reading.record import Record
from pwcore.solvers.solution import SimulationError, Solution
from pwcore.types import Array

_LEAST_AHEAD = 5  # samples after a start


def checkable(records: list[Record]) -> list[Record]:
    """The stretches that have a start to estimate and something after it, each from that start.

    A run must not go through a gap, where the inputs are unknown.
    """
    parts = []
    for part in (part for record in records for part in stretches(record)):
        complete = np.flatnonzero(np.isfinite(part.y[:-_LEAST_AHEAD]).all(axis=1))
        parts += [part.part(slice(first, None)) for first in complete[:1]]
    return parts


def free_run(
    model: Model, record: Record, band: float | None = None, work: float = np.inf
) -> Solution | None:
    """The run beside a record, or None if it blows up."""
    try:
        return follow(model, record, band, work)
    except SimulationError:
        return None


def run_from(model: Model, start: Array, t: Array, u: Array, memory: int) -> Solution | None:
    """The run from a given state (d,) and mode, or None if it blows up."""
    try:
        return model.simulate(start, t, u, memory)
    except SimulationError:
        return None


def free_run_error(
    model: Model, held_out: list[Record], spread: Array, guided: bool = False
) -> float | None:
    """The RMS error, relative to each state's spread (measured,).

    It is infinite if any run blows up, and None if no record is long enough to check. The long
    opening of a model with hidden states counts only if `guided`.
    """
    errors = []
    for record in checkable(held_out):
        if (run := free_run(model, record)) is None:
            return np.inf
        skipped = model.opening * (model.is_partly_hidden and not guided)
        first = model.unguided(record.t) + min(skipped, len(record.t) // 2)
        errors.append(((model.reading(run.x) - record.y) / spread)[first:])
    return float(np.sqrt(np.nanmean(np.concatenate(errors) ** 2))) if errors else None
