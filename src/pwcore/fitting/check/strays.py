"""How far a model's own free runs stray from the fitted data, by the time since their start."""

import numpy as np

from pwcore.common.records.record import Record
from pwcore.common.types import Array
from pwcore.fitting.check.free_runs import checkable, free_run
from pwcore.fitting.check.trials import Judge

_RUNS = 16
_LENGTHS = 4  # of the verdict's runs: the longest lead that is tried
_LEADS = 12
_LOST = 3  # spreads: what a run counts for that is farther off, or has blown up


def strays_of(judge: Judge, records: list[Record]) -> Array:
    """Leads, and the RMS errors beyond the noise at each (leads, 1 + states). They never fall.

    The states are the measured ones, and then the velocities of the positions.
    """
    pieces = _pieces(checkable(records), _LENGTHS * judge.length)
    lead, excess = map(np.concatenate, zip(*(_excesses(judge, p) for p in pieces), strict=True))
    # The last band of leads is wide, as few runs reach its end.
    ends = np.unique(np.quantile(lead, np.geomspace(0.002, 0.6, _LEADS - 1)))
    table = []
    for number in np.unique(bands := np.searchsorted(ends, lead)):
        own = np.ma.masked_invalid(excess[bands == number]).mean(axis=0).filled(0)
        table.append([lead[bands == number].mean(), *np.sqrt(own.clip(0))])
    return np.maximum.accumulate(table, axis=0)


def _excesses(judge: Judge, piece: Record) -> tuple[Array, Array]:
    """Leads (samples,), and one run's squared errors (samples, states) less those of the noise."""
    model, bound, positions = judge.model, _LOST * judge.spread, [*judge.model.names.positions]
    run = free_run(model, piece)
    errors = (model.reading(run.x) - piece.y if run else np.inf + piece.y).clip(-bound, bound)
    # A velocity's error is the slope of its position's.
    rows = np.arange(len(piece.t))
    reach = max(int(judge.timescale / 8), 1)
    before = (rows - reach).clip(0)
    after = (rows + reach).clip(max=rows[-1])
    changes = (errors[after] - errors[before]) ** 2 - 2 * (judge.noise * judge.spread) ** 2
    slopes = changes[:, positions] / (piece.t[after] - piece.t[before])[:, None] ** 2
    scored = slice(model.unguided(piece), None)
    return (piece.t - piece.t[0])[scored], np.c_[errors**2 - model.noise**2, slopes][scored]


def _pieces(records: list[Record], length: int) -> list[Record]:
    """From starts that are spread evenly over the first three quarters of each record."""
    rooms = np.array([3 * len(record.t) // 4 for record in records])
    places = np.linspace(0, rooms.sum(), _RUNS, endpoint=False).astype(int)
    owners = np.searchsorted(rooms.cumsum(), places, side="right")
    firsts = places - (rooms.cumsum() - rooms)[owners]
    return checkable(
        [records[k].part(slice(row, row + length)) for k, row in zip(owners, firsts, strict=True)]
    )
