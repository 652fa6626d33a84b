"""How many samples a start needs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pwcore.common.records.record import Record
from pwcore.common.types import Array
from pwcore.fitting.check.free_runs import free_run
from pwcore.fitting.check.trials import Judge
from pwcore.fitting.prepare.problem import Problem
from pwcore.model.forecast.opening import OPENINGS
from pwcore.model.interface import Model

_STEPS = 6
_LONGEST = 0.25  # of a run
_ALMOST = 1.2  # times the error from the best opening


def opening_for(problem: Problem, positions: Sequence[int]) -> int:
    """How many samples a start needs. Noisy positions give a velocity to 2% only over many."""
    lags = problem.noise[list(positions)] * problem.timescale * (12 * problem.memory) ** 0.5 / 0.02
    shortest, longest = problem.records.sparsity * np.array(OPENINGS)
    return int(np.clip(lags.max(initial=0) ** (2 / 3), shortest, longest))


def needed_opening(judge: Judge, records: list[Record], shortest: int) -> int:
    """With hidden states: the shortest from which runs are almost as good as from any.

    The runs begin at several places, since few trajectories may be there.
    """
    model, pieces = judge.model, judge.pieces(records, judge.length)
    pieces += [piece.part(slice(len(piece.t) // 3, None)) for piece in pieces]
    pieces = pieces[:: 1 + len(pieces) // 12]
    longest = max(_LONGEST * np.median([len(piece.t) for piece in pieces] or [0]), shortest)
    errors = {}
    noise = float(np.sqrt(np.mean((model.noise / judge.spread) ** 2)))
    for length in np.unique(np.geomspace(shortest, longest, _STEPS).round()).astype(int).tolist():
        errors[length] = _error(replace(model, opening=length), pieces, judge.spread)
        if errors[length] <= _ALMOST * noise and model.residuals_are_noise:  # none can do better
            break
    return next(
        length for length, error in errors.items() if error <= _ALMOST * min(errors.values())
    )


def _error(model: Model, pieces: list[Record], spread: Array) -> float:
    """With the openings counted too, so that every length is judged on the same samples."""
    errors = []
    for piece in pieces:
        if (run := free_run(model, piece)) is None:
            return np.inf
        errors.append(((model.reading(run.x) - piece.y) / spread)[model.unguided(piece) :])
    return float(np.sqrt(np.nanmean(np.concatenate(errors) ** 2))) if errors else np.inf
