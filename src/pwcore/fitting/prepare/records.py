"""Trajectories, split at their gaps and joined into one table."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from pwcore.common.errors import PwcoreError
from pwcore.common.records.checking import fill_inputs
from pwcore.common.records.record import Record
from pwcore.common.types import Array

MIN_SAMPLES = 20
GAP = 20  # usual steps without a sample; nothing is assumed of what happened meanwhile


@dataclass(frozen=True)
class Records:
    """All the samples, one stretch after another."""

    t: Array  # (samples,)
    y: Array  # (samples, measured states); NaN where a value is missing
    u: Array  # (samples, inputs)
    owner: Array  # (samples,): the stretch of unbroken samples that each belongs to, counted up
    run: Array | None = None  # (samples,): as a `Record` has it

    @cached_property
    def bounds(self) -> Array:
        """First and stop sample (stretches, 2)."""
        edges = np.flatnonzero(np.diff(self.owner, prepend=-1, append=-1))
        return np.c_[edges[:-1], edges[1:]]

    @cached_property
    def inside(self) -> Array:
        """Which steps (samples - 1,) stay within a stretch."""
        return np.diff(self.owner) == 0

    def durations(self, bounds: Array | None = None) -> Array:
        """Of some pieces (pieces, 2), by default the stretches."""
        first, stop = (self.bounds if bounds is None else bounds).T
        return self.t[stop - 1] - self.t[first]

    @cached_property
    def seen_before(self) -> Array:
        """How many values (samples + 1, measured) there are before each sample."""
        return np.pad(np.isfinite(self.y), ((1, 0), (0, 0))).cumsum(axis=0)

    @cached_property
    def corners(self) -> Array:
        """The samples at which an input, of unit spread, bends too sharply for a step to pass."""
        bends = np.abs(np.diff(self.u, 2, axis=0))
        limits = np.maximum(10 * np.median(bends, axis=0), 0.1) if bends.size else 0
        return 1 + np.flatnonzero((bends > limits).any(axis=1))

    @cached_property
    def is_even(self) -> bool:
        """Whether nearly all the steps in time are alike."""
        short, long = np.quantile(np.diff(self.t)[self.inside], [0.05, 0.95])
        return bool(long < 1.5 * short)

    @property
    def sparsity(self) -> int:
        """Samples to each measurement, where the inputs are logged faster than the states."""
        return round(len(self.t) / int(self.seen_before[-1].max()))

    @property
    def usual_step(self) -> float:
        return float(np.median(np.diff(self.t)[self.inside]))

    def cut(self, duration: float, at_least: int, at_most: int) -> Array:
        """First and stop sample (n, 2) of pieces of about a duration, within sample counts."""
        first, stop = self.bounds.T
        at_least *= self.sparsity
        at_most = max(at_most, 2 * at_least)
        sizes, spans = stop - first, self.durations()
        counts = np.minimum(np.round(spans / duration), sizes // at_least)
        counts = np.maximum(counts, -(-sizes // at_most)).astype(int)
        owner = np.repeat(np.arange(len(sizes)), counts)
        index = np.arange(len(owner)) - np.repeat(np.cumsum(counts) - counts, counts)
        ends = np.c_[index, index + 1] * sizes[owner, None] // counts[owner, None]
        return first[owner, None] + ends


def gives_tails(records: list[Record]) -> bool:
    """Whether the end of each is held out. Each must be fitted if it has parameters of its own."""
    return len(records) == 1 or records[0].run is not None


def hold_out(records: list[Record], share: float) -> tuple[list[Record], list[Record]]:
    """Records to fit and records to hold out: whole ones, evenly spread, or their tails."""
    if not share:
        return records, []
    if gives_tails(records):
        cuts = [(record, round((1 - share) * len(record.t))) for record in records]
        tails = [record.part(slice(cut, None)) for record, cut in cuts if cut < len(record.t)]
        return [record.part(slice(cut)) for record, cut in cuts], tails
    count = min(max(round(share * len(records)), 1), len(records) - 1)
    held = {(k + 1) * len(records) // count - 1 for k in range(count)}
    shares = np.array([len(record.t) for record in records]) / sum(len(r.t) for r in records)
    if shares[list(held)].sum() > max(2 * share, shares.min()):  # their lengths differ widely
        held = {int(np.abs(shares - share).argmin())}
    return [r for k, r in enumerate(records) if k not in held], [records[k] for k in sorted(held)]


def stretches(record: Record) -> list[Record]:
    """The parts between gaps: in the times, in an input, or in all of the states at once."""
    if np.isnan(record.y).any() or (record.u.size and np.isnan(record.u).any()):
        known = np.isfinite(record.y).sum(axis=1) > 0
        if record.u.size and len(seen := np.flatnonzero(known)) > 1:  # the inputs act meanwhile
            sizes = np.diff(seen)
            known[seen[0] : seen[-1]] |= np.repeat(sizes <= GAP * np.median(sizes), sizes)
        for missing in np.isnan(record.u).T:
            holes = np.cumsum(~missing)
            known &= ~missing | (np.bincount(holes, missing)[holes] < min(GAP, len(missing)))
        if not known.any():
            return []
        record = record._replace(u=fill_inputs(record.t, record.u)).part(known)
    steps = record.t[1:] - record.t[:-1]
    if not len(steps) or steps.max() <= GAP * steps.min():
        return [record]
    gaps = np.flatnonzero(steps > GAP * median_filter(steps, 9, mode="mirror")) + 1
    return [record.part(slice(*ends)) for ends in pairwise([0, *gaps.tolist(), len(record.t)])]


def usable_stretches(records: list[Record]) -> list[Record]:
    """Those that are long enough to say something."""
    return [part for record in records for part in stretches(record) if len(part.t) >= 3]


def join(records: list[Record]) -> Records:
    """One table of the usable stretches."""
    parts = usable_stretches(records)
    sizes = [len(part.t) for part in parts]
    if (usable := measured_samples(parts)) < MIN_SAMPLES:
        raise PwcoreError(f"Too few samples: {usable} usable ones, and a fit needs {MIN_SAMPLES}.")
    *columns, runs = zip(*parts, strict=True)
    t, y, u = map(np.concatenate, columns)
    run = None if runs[0] is None else np.repeat(runs, sizes)
    return Records(t, y, u, np.repeat(np.arange(len(parts)), sizes), run)


def measured_samples(records: list[Record]) -> int:
    tables = [record.y for record in records]
    return int(np.isfinite(np.concatenate(tables)).any(axis=1).sum()) if tables else 0
