"""Free runs against measurements."""

import numpy as np

from pwcore.common.records.record import Record
from pwcore.common.solvers.solution import SimulationError, Solution
from pwcore.common.types import Array
from pwcore.fitting.prepare.records import stretches
from pwcore.model.forecast.predicting import follow
from pwcore.model.interface import Model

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
