"""How many samples a start needs, where some states are hidden."""

from dataclasses import replace

import numpy as np

from pwcore.fitting.check.free_runs import free_run_error
from pwcore.fitting.check.verdict import Judge
from pwcore.reading.record import Record

_STEPS = 6
_LONGEST = 0.25  # of a run
_ALMOST = 1.2  # times the error from the best opening


def needed_opening(judge: Judge, records: list[Record], shortest: int) -> int:
    """The shortest from which runs through the fitted data are almost as good as from any.

    The runs begin at several places, since few trajectories may be there.
    """
    model, pieces = judge.model, judge.pieces(records, judge.length)
    pieces += [piece.part(slice(len(piece.t) // 3, None)) for piece in pieces]
    pieces = pieces[:: 1 + len(pieces) // 12]
    longest = max(_LONGEST * np.median([len(piece.t) for piece in pieces] or [0]), shortest)
    errors = {}
    for length in np.unique(np.geomspace(shortest, longest, _STEPS).round()).astype(int).tolist():
        trial = replace(model, opening=length)
        errors[length] = free_run_error(trial, pieces, judge.spread, guided=True) or np.inf
    return next(
        length for length, error in errors.items() if error <= _ALMOST * min(errors.values())
    )
