"""Whether an input's spikes and dropouts were faults, or acted on the system."""

import numpy as np

from pwcore.fitting.check.free_runs import free_run, run_from
from pwcore.fitting.choose.forecasts import USEFUL
from pwcore.fitting.model import Model
from pwcore.fitting.prepare.parts import Parts
from pwcore.fitting.prepare.records import split
from pwcore.reading.record import Record

_TRIED = 7  # places in each input


def real_inputs(model: Model, records: list[Record], parts: Parts, reach: int) -> list[int]:
    """The inputs whose odd values, as logged, explain the next `reach` samples far better."""
    measured, real = len(model.noise), []
    end = len(split(records, model.settings["holdout"])[0][0].t) if len(records) == 1 else None
    for number in parts.sensors.faulty:
        votes = []
        for fault in parts.faults[: parts.fitted_faults]:
            if fault.column != measured + number:
                continue
            places = np.array(fault.places)
            runs = np.split(places, np.flatnonzero(np.abs(np.diff(places, axis=0)).sum(1) != 1) + 1)
            for run in runs[:: 1 + len(runs) // _TRIED]:
                first = max(run[0, 1] - model.opening - 1, 0)
                piece = records[run[0, 0]].part(slice(end)).part(slice(first, run[-1, 1] + reach))
                votes.append(_acts(model, piece, number, run[:, 1] - first))
        real += [number] * bool(np.mean(votes) > 0.5)
    return real


def _acts(model: Model, piece: Record, number: int, rows: np.ndarray) -> bool:
    without = piece.u.copy()
    without[rows, number] = np.nan
    if np.isnan(without).all(axis=0).any() or np.isnan(piece.y[: model.opening]).all(axis=0).any():
        return False
    if not (plain := free_run(model, piece._replace(u=without))):
        return True
    if not (logged := run_from(model, plain.x[0], piece.t, piece.u, plain.initial_memory)):
        return False
    errors = [
        np.nanmedian(((model.reading(run.x) - piece.y) / model.noise)[rows[0] :] ** 2)
        for run in (logged, plain)
    ]
    return bool(errors[0] < USEFUL * errors[1])
