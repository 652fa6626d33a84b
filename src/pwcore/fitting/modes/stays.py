"""A *stay* lasts from one event to the next. The modes' fields are fitted to the stays alone."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.choose.lengthening import first_segments
from pwcore.fitting.choose.prices import beats, is_near
from pwcore.fitting.choose.selection import ROUNDS, race, select
from pwcore.fitting.modes.integrals import Pieces
from pwcore.fitting.prepare.problem import Problem
from pwcore.fitting.prepare.records import Records
from pwcore.fitting.propose.waves import has_slow_wave, with_sinusoids
from pwcore.fitting.propose.windows import Windows
from pwcore.fitting.refine.least_squares import (
    Linearised,
    converged_in_step,
    on_segments,
    refine,
    settle_starts,
)
from pwcore.fitting.refine.likelihood import Fit
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.kernel.course import ranges

_UNSURE = 0.03  # of a stay, at each end: samples that may belong to its neighbour
_LAG_ERROR = 0.01  # of its spread: a lag is known from its source, but for an error in its time
_LEAST = 3  # samples, beyond those that a start uses up
_BREAK = 6.0  # standard deviations: a jump that is a reset, and not a rough field's drift


@dataclass(frozen=True, eq=False)
class Stays:
    """The times between events, with the modes' fields fitted to them."""

    pieces: Pieces  # one for each stay, however short
    kept: Array  # (stays,): those of the pieces that are long enough to be fitted
    cores: Array  # (stays, 2): the first and the stop sample that surely belong to each
    fit: Fit  # to the cores, as if each were a trajectory

    @classmethod
    def of(cls, pieces: Pieces, field: PolynomialField, skipped: Array) -> Self | None:
        """The field has no edges. `skipped` (pieces,) marks those to leave out."""
        problem, sizes = pieces.problem, pieces.sizes
        margins = np.round(_UNSURE * sizes + (sizes > 20)).astype(int)
        cores = np.c_[pieces.firsts, pieces.firsts + sizes]
        cores += np.outer(margins, [1, -1]) * ~np.isin(cores, problem.records.bounds)
        seen = np.diff(problem.records.seen_before[cores], axis=1).min(axis=(1, 2))
        if not len(kept := np.flatnonzero((seen >= _LEAST + pieces.orders.max()) & ~skipped)):
            return None
        inside = _only(labelled(pieces), cores[kept])
        short = first_segments(inside, growths=1)
        fit = refine(settle_starts(Fit.of(short, field, short.guess), 2))
        fit = converged_in_step(refine(on_segments(fit, first_segments(inside, growths=4))))
        return cls(pieces, kept, cores[kept], _with_angles(select(fit, 2 * ROUNDS)))

    @property
    def modes(self) -> Array:
        return self.pieces.labels[self.kept]

    @cached_property
    def samples(self) -> Array:
        return ranges(self.cores[:, 0], np.diff(self.cores)[:, 0])

    @cached_property
    def x(self) -> Array:
        """States (samples, d): the rollouts where there are any, and else as smoothed."""
        x, path = self.pieces.x.copy(), self.fit.path[:, :-1]
        x[self.samples] = np.where(np.isfinite(path), path, x[self.samples])
        return x

    @cached_property
    def errors(self) -> Array:
        """The standard errors (stays, d) of the state at either end of each core."""
        fit = self.fit
        own = Linearised.of(fit, None).blocks[:, :, 1:]
        variances = np.linalg.inv(own + 1e-3 * np.eye(own.shape[1])).diagonal(axis1=1, axis2=2)
        firsts = np.searchsorted(
            fit.segments.bounds[:, 0], fit.segments.problem.records.bounds[:, 0]
        )
        # The field's own error does not average out. A damped state is known best at the end.
        variances = np.where(
            np.isin(range(own.shape[1]), [*self.pieces.problem.lags]), _LAG_ERROR**2, variances
        )
        return np.sqrt(np.abs(variances[firsts]).clip(max=1) + (0.1 * fit.noise.min()) ** 2)


def _with_angles(fit: Fit) -> Fit:
    """With a sinusoid in place of high powers, if that does better."""
    problem = fit.segments.problem
    for fields in with_sinusoids(fit.field, problem, Windows.of(problem, np.random.default_rng(0))):
        trial = refine(race([*map(fit.with_field, fields)], fit))
        trial = select(trial, ROUNDS) if is_near(trial, fit) else trial
        if beats(trial, fit) and not has_slow_wave(trial.field, problem):
            return _with_angles(trial)
    return fit


def joined(pieces: Pieces) -> Pieces:
    """With one piece for each stay: the same mode goes on, unless the state jumps."""
    firsts, owner, x = pieces.firsts[1:], pieces.problem.records.owner, pieces.x
    # How each column moves across the border, beside how it does just before and just after.
    rows = np.clip(firsts[:, None] + np.arange(-2, 2), 0, len(x) - 1)
    speeds = np.diff(x[rows], axis=1) / np.diff(pieces.t[rows]).clip(1e-9)[..., None]
    jumps = np.abs(speeds[:, 1] - (speeds[:, 0] + speeds[:, 2]) / 2)[:, pieces.columns]
    turns = np.abs(speeds[:, 2] - speeds[:, 0])[:, pieces.columns] * (pieces.orders > 1)
    shorter = np.minimum(pieces.sizes[1:], pieces.sizes[:-1]).clip(max=pieces.problem.timescale)
    breaks = np.maximum(jumps, turns * shorter[:, None] / 2) > _BREAK * pieces.noise
    new = (np.diff(pieces.labels) != 0) | (owner[firsts] != owner[firsts - 1]) | breaks.any(axis=1)
    new = np.append(True, new)
    return replace(pieces, firsts=pieces.firsts[new], labels=pieces.labels[new])


def labelled(pieces: Pieces) -> Problem:
    """The problem, with the guess, the modes and the timescale that its pieces give."""
    return replace(
        pieces.problem,
        guess=pieces.x,
        modes=pieces.labels[pieces.owner],
        events=pieces.firsts,
        timescale=float(1 / pieces.rates.max()),
    )


def _only(problem: Problem, bounds: Array) -> Problem:
    records, sizes = problem.records, np.diff(bounds)[:, 0]
    at = ranges(bounds[:, 0], sizes)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return replace(
        problem,
        records=Records(records.t[at], records.y[at], records.u[at], owner),
        guess=problem.guess[at],
        modes=problem.modes[at],
        loudness=problem.loudness[at],
        logged=problem.logged[at],
        events=problem.events[:0],
    )
