"""A field with a start for each segment, and how likely it makes the data."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.prepare.problem import NOISE_FLOOR
from pwcore.fitting.prepare.records import Records
from pwcore.fitting.refine.segments import Segments
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.surfaces import height
from pwcore.model.field.terms import Variable
from pwcore.model.kernel.rollouts import paths_and_events
from pwcore.model.kernel.shooting import EDGE_COLUMN, EVENT_COLUMNS

# Past this mean squared error, in noise variances, a segment's cost grows only logarithmically.
# A rollout that grazes a plane, or starts on its wrong side, then cannot drag the whole fit.
OUTLIER = 3.0
# The share of the error variance by which the estimate of the white noise may fall short.
_WHITE_MARGIN = 0.2
_SLOWER = 3  # likewise, the factor by which the estimate of its memory may
_NEGLIGIBLE = 0.002  # of the spread
_SOUND = 0.99  # of the samples' weight; a few rollouts graze a plane even if the model is right


@dataclass(frozen=True, eq=False)
class Fit:
    """A point in multiple shooting: a field, and a start for each segment."""

    segments: Segments
    field: PolynomialField
    starts: Array  # (segments, d + 1): each a state and a mode
    squares: Array  # (segments, measured)

    @classmethod
    def of(cls, segments: Segments, field: PolynomialField, starts: Array) -> Self:
        return cls(segments, field, starts, segments.squares(field, starts))

    def with_field(self, field: PolynomialField) -> Self:
        return self.of(self.segments, field, self.starts)

    def without(self, left_out: Array) -> Self:
        """Scored without some of the measurements (samples, measured)."""
        records = self.segments.problem.records
        if np.isnan(records.y[left_out]).all():
            return self
        return self.scored_on(replace(records, y=np.where(left_out, np.nan, records.y)))

    def scored_on(self, records: Records) -> Self:
        """The same rollouts, beside other measurements at the same times."""
        old = self.segments
        segments = Segments.of(replace(old.problem, records=records), old.bounds, old.max_step)
        return self.of(segments, self.field, self.starts)

    @cached_property
    def noise(self) -> Array:
        """The standard deviations (measured,) that maximise the likelihood."""
        counts = self.segments.counts
        upper_quartile = 3 * len(self.starts) // 4
        variance = np.sort(self.squares / counts, axis=0)[upper_quartile] + NOISE_FLOOR**2
        excess = self.squares / (OUTLIER * self.segments.allowances[:, None])
        shares = self.squares / counts.sum(axis=0)
        for _ in range(12):
            before = variance
            variance = (1 / np.maximum(excess @ (1 / before), 1)) @ shares + 1e-30
            variance = np.maximum(variance, NOISE_FLOOR**2)
            # The deviance is stationary here, so its error is of second order.
            if abs(variance / before - 1).max() < 1e-4:
                break
        return np.sqrt(variance)

    @cached_property
    def weights(self) -> Array:
        """Each segment's weight (segments,): 1, or less for an outlier."""
        knee = OUTLIER * self.segments.allowances
        return knee / np.maximum(self.squares @ self.noise**-2, knee)

    def costs_of(self, squares: Array, which: Array | slice = slice(None)) -> Array:
        """The costs (segments,) of other residuals, at this fit's noise."""
        plain = squares @ self.noise**-2
        knee = OUTLIER * self.segments.allowances[which]
        return np.minimum(plain, knee) + knee * np.log(np.maximum(plain / knee, 1))

    @cached_property
    def costs(self) -> Array:
        return self.costs_of(self.squares)

    @cached_property
    def deviance(self) -> float:
        """Minus twice the log-likelihood, up to a constant."""
        spread = 2 * self.segments.counts.sum(axis=0) @ np.log(self.noise)
        return float(spread + self.costs.sum())

    @cached_property
    def inflation(self) -> float:
        """How many samples are worth one independent sample, from the variance of block sums."""
        sums = self.segments.residuals(self.field, self.starts).T / self.noise[:, None]
        sums = np.ascontiguousarray(sums * np.repeat(np.sqrt(self.weights), self.segments.sizes))
        inflation, size = 1.0, 2
        while (blocks := sums.shape[1] // 2) >= 8:
            sums = sums[:, : 2 * blocks : 2] + sums[:, 1 : 2 * blocks : 2]
            by_chance = 1 + 3 * (2 / blocks) ** 0.5  # three standard deviations
            variance = np.einsum("ij,ij->i", sums, sums).max() / blocks
            inflation = max(inflation, variance / size / by_chance)
            size = 2 * size
        return float(inflation)

    @property
    def path(self) -> Array:
        """The rollouts' states and modes (samples, d + 1)."""
        return self.segments.paths(self.field, self.starts)

    @property
    def points(self) -> dict[Variable, Any]:
        """The field's variables (samples,) along the rollouts, as if all were in the first mode."""
        records, at = self.segments.problem.records, self.segments.samples
        return self.field.variables(records.t[at], self.path[:, :-1], records.u[at])

    @cached_property
    def events(self) -> Array:
        """The rollouts' starts and events, as `paths_and_events` gives them."""
        room = 3 * len(self.starts) + 1000
        return paths_and_events(self.field, self.segments.course, self.starts, room)[1]

    @cached_property
    def crossings(self) -> Array:
        """How often the data reach each switch (switches,)."""
        t, bounds, events = self.segments.problem.records.t, self.segments.bounds, self.events
        # A segment that starts beside a plane that it slides on has not met the plane anew.
        settled = events[1:, 1] > t[bounds[events[1:, 0].astype(int), 0] + 1]
        sides = events[:, EVENT_COLUMNS:]
        return ((sides[1:] != sides[:-1]) & (sides[:-1] != 0) & settled[:, None]).sum(axis=0)

    @cached_property
    def reached(self) -> set[int]:
        """The labels of the switches that some rollout touches or passes."""
        points = self.points
        heights = {label: height(each, points) for label, each in self.field.switches.items()}
        return {k for k, own in heights.items() if np.any(own <= 1e-6) and np.any(own >= -1e-6)}

    @property
    def slides(self) -> bool:
        """Whether a good share of the segments slide on some switch."""
        sliding = self.events[~self.events[:, EVENT_COLUMNS:].all(axis=1), 0]
        return len(np.unique(sliding)) > 0.05 * len(self.starts)

    @property
    def edge_counts(self) -> Array:
        """How often each edge (edges,) is taken."""
        taken = self.events[:, EDGE_COLUMN].astype(int)
        return np.bincount(taken[taken >= 0], minlength=len(self.field.edges))

    @property
    def misfit(self) -> Array:
        """The variance (measured,) that white noise does not account for."""
        return np.maximum(self.noise**2 - self.segments.problem.noise**2, 0)

    @cached_property
    def imperfection(self) -> float:
        """The largest share of a state's error variance that is not white noise; 0 if exact."""
        share = (self.misfit / self.noise**2).max()
        return float(max(share - _WHITE_MARGIN, 0) / (1 - _WHITE_MARGIN))

    @property
    def has_outliers(self) -> bool:
        """Whether it fails in more than a few of its segments."""
        return bool(self.weights @ self.segments.sizes <= _SOUND * self.segments.sizes.sum())

    @property
    def is_exact(self) -> bool:
        """Whether the residuals are no larger than the noise, no slower, and alike throughout."""
        slowest = _SLOWER * (2 * self.segments.problem.memory - 1)
        white = self.is_at_floor or self.inflation <= slowest
        return bool(not self.imperfection and not self.has_outliers and white)

    @property
    def is_close(self) -> bool:
        """Whether it is at the noise, or errs by as little as interpolating an input may."""
        return not self.imperfection or bool(self.misfit.max() < _NEGLIGIBLE**2)

    @property
    def is_at_floor(self) -> bool:
        return bool((self.noise < 2 * NOISE_FLOOR).all())

    @property
    def significance(self) -> float:
        """The fall in deviance that shows a parameter is not 0: Schwarz's, for correlated data."""
        independent = self.segments.measurements.sum() / self.inflation
        widening = max(self.inflation, self.segments.problem.unevenness)
        return float(widening * (np.log(max(independent, 10)) + 2))
