"""How far a model's own free runs stray from the fitted data, by the time since their start."""

import numpy as np

from pwcore.fitting.check.free_runs import checkable, free_run
from pwcore.fitting.check.trials import Judge
from pwcore.reading.record import Record
from pwcore.types import Array

_RUNS = 16
_LENGTHS = 4  # of the verdict's runs: the longest lead that is tried
_LEADS = 12
_LOST = 3  # spreads: what a run counts for that is farther off, or has blown up


def strays_of(judge: Judge, records: list[Record]) -> Array:
    """Leads, and the RMS errors beyond the noise at each (leads, 1 + measured). They never fall."""
    model, leads, squares = judge.model, [], []
    for piece in _pieces(checkable(records), _LENGTHS * judge.length):
        run, scored = free_run(model, piece), slice(model.unguided(piece), None)
        errors = model.reading(run.x) - piece.y if run else np.inf + piece.y
        leads.append((piece.t - piece.t[0])[scored])
        squares.append(np.minimum(np.abs(errors[scored]), _LOST * judge.spread) ** 2)
    lead, square = np.concatenate(leads), np.concatenate(squares)
    # The last band of leads is wide, as few runs reach its end.
    ends = np.unique(np.quantile(lead, np.geomspace(0.002, 0.6, _LEADS - 1)))
    table = []
    for number in np.unique(bands := np.searchsorted(ends, lead)):
        own = np.ma.masked_invalid(square[bands == number]).mean(axis=0).filled(0)
        table.append([lead[bands == number].mean(), *np.sqrt((own - model.noise**2).clip(0))])
    return np.maximum.accumulate(table, axis=0)


def _pieces(records: list[Record], length: int) -> list[Record]:
    """From starts that are spread evenly over the first three quarters of each record."""
    rooms = np.array([3 * len(record.t) // 4 for record in records])
    places = np.linspace(0, rooms.sum(), _RUNS, endpoint=False).astype(int)
    owners = np.searchsorted(rooms.cumsum(), places, side="right")
    firsts = places - (rooms.cumsum() - rooms)[owners]
    return checkable(
        [records[k].part(slice(row, row + length)) for k, row in zip(owners, firsts, strict=True)]
    )
