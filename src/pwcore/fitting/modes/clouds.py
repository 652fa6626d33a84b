"""Surfaces through the clouds of points at which events happen.

A surface is a vector of weights for `Cloud.terms`. It is judged by how well it tells the events'
times: against a time that falls anywhere in a stay, each event that it explains is a *gain*.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.modes.handovers import Handovers, flow, inputs_at
from pwcore.fitting.modes.stays import Stays
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import Surface, product
from pwcore.model.field.terms import CLOCK, TIME, Term, cos, driver, monomials, sin, times

WAVE: list[Term] = [(cos(TIME),), (sin(TIME),)]
_JITTER = 0.3  # samples: a guard that is looked at only at samples is late by this much, or so
_DRAWS = 40  # of as few events as fix a surface
_POINTS = 40  # from within each stay
_MAX_CURVED = 4  # states
_IN_PHASE = 0.9  # the length of the mean of events' phases on the unit circle


@dataclass(frozen=True, eq=False)
class Cloud:
    """The points at which events happen, and points within the stays, in the terms of guards."""

    terms: list[Term]  # the constant comes first
    events: Handovers
    values: Array  # (events, terms)
    speeds: Array  # (events, terms): just before
    shifts: Array  # (events, d, terms): under one standard error of each state
    inside: Array  # (points, terms): within the stays
    smoothed: Array  # (points, terms): the same, with no model
    stay: Array  # (points,)
    mode: Array  # (points,)
    length: float  # of a usual stay
    frequency: float  # of the wave among the terms, or 0

    @classmethod
    def of(cls, stays: Stays, events: Handovers) -> Self:
        field, records = stays.fit.field, stays.pieces.problem.records
        frequency = field.waves.get(TIME) or _frequency(
            events, records.owner[stays.cores[events.stay, 0]]
        )
        terms = monomials(field.dim, 0, 1) + [(driver(i),) for i in range(field.inputs)]
        terms.append((CLOCK,))
        if field.dim <= _MAX_CURVED:
            terms += monomials(field.dim, 2)
        if frequency:
            terms += WAVE
        clocked = PolynomialField(field.dim, field.inputs, {}, {}).with_wave(TIME, frequency)

        def table(t: Array, x: Array, u: Array | None = None) -> Array:
            variables = clocked.variables(
                t, x, inputs_at(stays, events.stay, t) if u is None else u
            )
            return np.stack([product(term, variables, t**0) for term in terms], 1)

        t, x, rates = events.t, events.before, flow(stays, events.stay, events.t, forward=True)[1]
        values = table(t, x)
        speeds = table(t + 0.5, x + rates / 2) - table(t - 0.5, x - rates / 2)
        shifts = [table(t, x + events.errors * axis) - values for axis in np.eye(field.dim)]
        within = [np.unique(np.linspace(a, b - 1, _POINTS).astype(int)) for a, b in stays.cores]
        stay = np.repeat(np.arange(len(within)), list(map(len, within)))
        at = np.concatenate(within)
        inside = table(records.t[at], stays.x[at], records.u[at])
        length = float(np.mean(np.diff(stays.cores)))
        return cls(
            terms,
            events,
            values,
            speeds,
            np.stack(shifts, 1),
            inside,
            table(records.t[at], stays.pieces.x[at], records.u[at]),
            stay,
            stays.modes[stay],
            length,
            frequency,
        )

    def judged(
        self, weights: Array, which: Array | slice = slice(None)
    ) -> tuple[Array, Array, Array]:
        """For surfaces (n, terms) and events: the gain, the speed, and the height's error."""
        speeds = weights @ self.speeds[which].T
        lag = np.hypot(self.events.lag[which], _JITTER)
        errors = np.sqrt(
            (speeds * lag) ** 2 + ((self.shifts[which] @ weights.T) ** 2).sum(axis=1).T
        )
        # Small differences of fit and of sharpness must not add up over many events.
        misses = np.maximum((weights @ self.values[which].T / errors) ** 2 - 4, 0)
        blur = np.maximum(errors / np.abs(speeds) / (3 * lag), 1)
        return np.nan_to_num(self.worths[which] - 2 * np.log(blur) - misses).clip(0), speeds, errors

    @cached_property
    def worths(self) -> Array:
        """The most (events,) that each can gain."""
        return np.maximum(2 * np.log(self.length / 2.5 / np.hypot(self.events.lag, _JITTER)), 4)

    def surface(self, weights: Array) -> Surface:
        return {t: w for t, w in zip(self.terms, weights.tolist(), strict=True) if w or not t}

    def through(self, weights: Array, which: Array) -> Array:
        """The surface in the same terms that passes nearest to some events."""
        errors = self.judged(weights[None], which)[2][0]
        own = 1 + np.flatnonzero(weights[1:])
        values = self.values[which][:, own]
        share = errors**-2 / (errors**-2).sum()
        centred = (values - share @ values) * share[:, None] ** 0.5
        better = np.zeros(len(weights))
        better[own] = np.linalg.eigh(centred.T @ centred)[1][:, 0]
        better[0] = -share @ values @ better[own]
        return better * np.sign(better[own] @ weights[own] + 1e-300)

    def candidates(self) -> Array:
        """Surfaces (n, terms) for the events of each pair of modes, and at each mode's borders."""
        source = self.events.source
        target = self.events.target
        rng = np.random.default_rng(0)
        pools = [
            (source == a) & (target == b) for a, b in sorted(set(zip(source, target, strict=True)))
        ]
        pools += [(source == mode) | (target == mode) for mode in np.unique(source)]
        found = []
        for pool in np.unique(pools, axis=0):
            for own in self._families():
                left = np.flatnonzero(pool)
                # One variable may have several thresholds.
                for _ in range(3 if len(own) == 1 else 1):
                    if len(left) > len(own) - (len(own) == 1):
                        found.append(weights := self._consensus(own, left, rng))
                        left = left[self.judged(weights[None], left)[0][0] == 0]
        return np.array(found)

    def _families(self) -> Iterator[list[int]]:
        """Sets of terms: one variable, two, all, a conic in two, and the time's phase."""
        index = {term: k for k, term in enumerate(self.terms)}
        linear: list[Term] = [term for term in self.terms if len(term) == 1 and term not in WAVE]
        sets = [[term] for term in linear]
        linear.remove((CLOCK,))
        sets += [list(pair) for pair in combinations(linear, 2)]
        if len(linear) > 2:
            sets.append(linear)
        curved = [term for term in linear if term + term in index]
        sets += [[a, a + a] for a in curved]
        for a, b in combinations(curved, 2):
            sets += [[a, b, a + a, b + b], [a, b, a + a, b + b, times(a, *b)]]
        if self.frequency:
            sets.append(WAVE)
        yield from ([index[term] for term in each] for each in sets)

    def _consensus(self, own: list[int], pool: Array, rng: np.random.Generator) -> Array:
        draws = pool[rng.random((_DRAWS, len(pool))).argsort(axis=1)[:, : len(own)]]
        weights = np.zeros((_DRAWS, len(self.terms)))
        weights[:, [0, *own]] = np.linalg.svd(self.values[draws][..., [0, *own]])[2][:, -1]
        weights[:, own] += 1e-12
        best = weights[self.judged(weights, pool)[0].sum(axis=1).argmax()]
        for _ in range(2):
            if len(explained := pool[self.judged(best[None], pool)[0][0] > 0]) >= len(own):
                best = self.through(best, explained)
        return best / np.linalg.norm(best[1:])


def _frequency(events: Handovers, stretch: Array) -> float:
    """That at which each kind of event recurs at a phase of its own, or 0."""
    kinds = np.unique(np.c_[events.source, events.target], axis=0, return_inverse=True)[1]
    commonest = kinds == np.bincount(kinds).argmax()
    gaps = np.diff(events.t[commonest])[np.diff(stretch[commonest]) == 0]
    if len(gaps) < 3:
        return 0.0
    usual, step = 2 * np.pi / np.median(gaps), 0.1 / np.ptp(events.t)
    grid = usual + step * np.arange(-200, 201) * max(0.05 * usual / step / 200, 1) ** 0.5
    phases = np.exp(1j * np.outer(grid, events.t)) @ (kinds[:, None] == np.unique(kinds))
    lengths = np.abs(phases).sum(axis=1) / len(kinds) * (grid > usual / 2)
    return float(grid[lengths.argmax()]) if lengths.max() > _IN_PHASE else 0.0
