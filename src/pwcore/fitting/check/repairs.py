"""Whether the model explains the data better with a repair than as they were logged."""

from typing import Any

import numpy as np

from pwcore.common.records.checking import fill_inputs
from pwcore.common.records.record import Record
from pwcore.common.types import Array
from pwcore.fitting.check.free_runs import checkable, free_run, run_from
from pwcore.model.interface import Model

_TRIED = 7  # places in each column: those at which the repair changes most
_BETTER = 1.2  # times the squared error: what the values as logged must cost


def is_borne_out(
    model: Model, mended: list[Record], logged: list[Record], column: int, reach: int
) -> bool:
    """By runs that go `reach` samples past each place. The records differ only by the repair."""
    places = [
        (size, number, rows)
        for number, pair in enumerate(zip(mended, logged, strict=True))
        for size, rows in _changes(*(np.c_[each.y, each.u][:, column] for each in pair))
    ]
    errors = []
    for _, number, rows in sorted(places, key=lambda place: -place[0])[:_TRIED]:
        near = slice(max(rows[0] - 2 * model.opening, 0), rows[-1] + reach)
        errors += _errors(model, mended[number].part(near), logged[number].part(near), column)
    if not errors:
        return True
    with_repair, without = np.mean(errors, axis=0)
    return not without < _BETTER * with_repair


def _changes(mended: Array, logged: Array) -> list[tuple[float, Array]]:
    """Each run of rows that a column (samples,) has lost, and how far off their values were."""
    kept = np.isfinite(mended)
    rows = np.flatnonzero(np.isfinite(logged) & np.isnan(mended))
    if not (len(rows) and kept.any()):
        return []
    sizes = np.abs(logged[rows] - np.interp(rows, np.flatnonzero(kept), mended[kept]))
    firsts = np.flatnonzero(np.diff(rows, prepend=-2) > 1)
    return list(zip(np.maximum.reduceat(sizes, firsts), np.split(rows, firsts[1:]), strict=True))


def _errors(model: Model, mended: Record, logged: Record, column: int) -> list[tuple[Any, Any]]:
    """Mean squares with the repair and without it; nothing if no run can tell."""
    if np.isnan(mended.u).all(axis=0).any() or np.isnan(mended.y[: model.opening]).all(0).any():
        return []
    filled = mended._replace(u=fill_inputs(mended.t, mended.u))
    if not (checkable([filled]) and (run := free_run(model, filled))):
        return []

    def squares(x: Array, y: Array) -> Array:
        return ((model.reading(x) - y) / model.noise) ** 2

    if column < len(model.noise):
        own = squares(run.x, logged.y)[:, column]
        is_left_out = np.isnan(mended.y[:, column])
        kept, lost = (own[rows & ~np.isnan(own)] for rows in (~is_left_out, is_left_out))
        return [(kept.mean(), lost.mean())] if len(kept) and len(lost) else []
    other = run_from(model, run.x[0], logged.t, logged.u, run.initial_memory)
    without = np.nanmean(squares(other.x, mended.y)) if other else np.inf
    return [(np.nanmean(squares(run.x, mended.y)), without)]
