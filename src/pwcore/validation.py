"""Free runs against measurements."""

import numpy as np

from pwcore.model import OPENING, Model
from pwcore.records import Record
from pwcore.solvers.solution import SimulationError, Solution


def free_run(model: Model, record: Record) -> tuple[Record, Solution | None]:
    """The record from its first complete sample on, and the run beside it; None if that blows up."""
    complete = np.isfinite(record.y).all(axis=1)
    record = record.part(slice(int(complete.argmax()), None))
    try:
        return record, model.predict(record.y, record.t, record.u)
    except SimulationError:
        return record, None


def can_check(record: Record) -> bool:
    """Whether there is a start to estimate, and something after it."""
    has_start = np.isfinite(record.y[: -OPENING // 2]).all(axis=1).any()
    return bool(has_start and np.isfinite(record.u).any(axis=0).all())


def free_run_error(model: Model, held_out: list[Record], everything: list[Record]) -> float | None:
    """The RMS error, relative to each state's standard deviation over all the data.

    It is infinite if any run blows up, and None if no record is long enough to check.
    """
    spread = np.nanstd(np.concatenate([record.y for record in everything]), axis=0)
    errors = []
    for record, run in (free_run(model, record) for record in filter(can_check, held_out)):
        if run is None:
            return np.inf
        errors.append((run.x[:, : len(spread)] - record.y) / spread)
    return float(np.sqrt(np.nanmean(np.concatenate(errors) ** 2))) if errors else None
