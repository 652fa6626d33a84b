"""The likelihood of a field: rollouts over segments of the data, each from a free start."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from pwcore.likelihood.field import Key, PolynomialField, Term
from pwcore.likelihood.rollouts import roll
from pwcore.problem import NOISE_FLOOR, Problem
from pwcore.records import samples_of
from pwcore.types import Array

# Past this mean squared error, in noise variances, a segment's cost grows only logarithmically.
# A rollout that grazes a plane, or starts on its wrong side, then cannot drag the whole fit.
OUTLIER = 3.0
MISFIT_SHARE = 0.25  # of an inexact model's error variance, which one more parameter must remove
_INEXACT_SAMPLES = 60_000
_LOST = 1e4  # the error that stands for a blow-up
_CHUNK = 400_000  # numbers in one call to the kernel


def complexity(keys: Iterable[Key], problem: Problem) -> float:
    """A count of parameters. Linear terms, which most systems have, need less evidence."""

    def is_linear(kind: str, row: int, term: Term) -> bool:
        smooth = kind == "term" and all(name[0] != "sign" for name in term)
        return smooth and len(term) < 2 and row not in problem.velocity_of

    return sum(0.3 if is_linear(*key) else 1 for key in keys)


@dataclass(frozen=True, eq=False)
class Segments:
    problem: Problem
    bounds: Array  # (segments, 2): first and stop sample
    max_step: float

    def __getitem__(self, which: Array | slice) -> "Segments":
        return replace(self, bounds=self.bounds[which])

    @cached_property
    def sizes(self) -> Array:
        return self.bounds[:, 1] - self.bounds[:, 0]

    @cached_property
    def y(self) -> Array:
        return self.problem.records.y[samples_of(self.bounds)]

    @cached_property
    def seen(self) -> Array:
        return np.isfinite(self.y)

    @cached_property
    def counts(self) -> Array:
        """Measurements (segments, measured), less their share of those that the start uses up."""
        used = self.problem.dim / self.problem.measured
        return np.maximum(self.total(self.seen.astype(float)) - used, 0.1)

    @property
    def guess(self) -> Array:
        return self.problem.guess[self.bounds[:, 0]]

    def worth_using(self, fit: "Fit") -> "Segments":
        """All of them for an exact model. An inexact one needs only an even spread of some."""
        stride = -(-int(self.sizes.sum()) // _INEXACT_SAMPLES) if fit.imperfection else 1
        return self[::stride]

    def total(self, values: Array) -> Array:
        """Sums (segments, ...) of values (samples, ...)."""
        return np.add.reduceat(values, np.cumsum(self.sizes) - self.sizes)

    def roll(self, field: PolynomialField, starts: Array, columns: int = 1) -> Array:
        records = self.problem.records
        return roll(field, records.t, records.u, self.bounds, starts, self.max_step, columns)

    def residuals(self, paths: Array) -> Array:
        """Data less rollouts (samples, measured); zero where nothing was measured."""
        errors = np.nan_to_num(self.y - paths[:, : self.problem.measured, 0], nan=_LOST)
        return errors * self.seen

    def squares(self, field: PolynomialField, starts: Array) -> Array:
        """Sums of squared residuals (segments, measured)."""
        return self.total(self.residuals(self.roll(field, starts)) ** 2)

    def chunks(self, columns: int) -> Iterator[slice]:
        """Runs of segments whose sensitivities stay in the cache."""
        load = np.cumsum(self.sizes) * self.problem.dim * columns // _CHUNK
        edges = np.flatnonzero(np.diff(load, prepend=-1, append=-1)).tolist()
        return (slice(*pair) for pair in pairwise(edges))


@dataclass(frozen=True, eq=False)
class Fit:
    segments: Segments
    field: PolynomialField
    starts: Array  # (segments, d)
    squares: Array  # (segments, measured)

    @classmethod
    def of(cls, segments: Segments, field: PolynomialField, starts: Array) -> "Fit":
        return cls(segments, field, starts, segments.squares(field, starts))

    def with_field(self, field: PolynomialField) -> "Fit":
        return Fit.of(self.segments, field, self.starts)

    @cached_property
    def noise(self) -> Array:
        """The standard deviations (measured,) that maximise the likelihood."""
        counts = self.segments.counts
        variance = np.quantile(self.squares / counts, 0.75, axis=0)
        for _ in range(12):
            weights = 1 / np.maximum(self._excess(self.squares, variance + NOISE_FLOOR**2), 1)
            variance = weights @ self.squares / counts.sum(axis=0)
        return np.sqrt(np.maximum(variance, NOISE_FLOOR**2))

    @cached_property
    def weights(self) -> Array:
        """Each segment's weight (segments,): 1, or less for an outlier."""
        return 1 / np.maximum(self._excess(self.squares, self.noise**2), 1)

    def costs(self, squares: Array, which: Array | slice = slice(None)) -> Array:
        """The costs (segments,) of other residuals, at this fit's noise."""
        excess = self._excess(squares, self.noise**2, which)
        knee = OUTLIER * self.segments.counts[which].sum(axis=1)
        return knee * (np.minimum(excess, 1) + np.log(np.maximum(excess, 1)))

    @cached_property
    def deviance(self) -> float:
        """Minus twice the log-likelihood, up to a constant."""
        spread = 2 * self.segments.counts.sum(axis=0) @ np.log(self.noise)
        return float(spread + self.costs(self.squares).sum())

    @cached_property
    def inflation(self) -> float:
        """How many samples are worth one independent sample, from the variance of block sums."""
        residuals = self.segments.residuals(self.segments.roll(self.field, self.starts))
        residuals *= np.repeat(np.sqrt(self.weights), self.segments.sizes)[:, None] / self.noise
        inflation, size = 1.0, 2
        while (blocks := len(residuals) // size) >= 8:
            sums = residuals[: blocks * size].reshape(blocks, size, -1).sum(axis=1)
            by_chance = 1 + 3 * np.sqrt(2 / blocks)
            inflation = max(inflation, np.mean(sums**2, axis=0).max() / size / by_chance)
            size *= 2
        return float(inflation)

    @property
    def misfit(self) -> Array:
        """The variance (measured,) that white noise does not account for."""
        return np.maximum(self.noise**2 - self.segments.problem.white**2, 0)

    @property
    def imperfection(self) -> float:
        """The largest share of a state's error variance that is not white noise, less a margin."""
        return float(max(np.max(self.misfit / self.noise**2) - 0.2, 0) / 0.8)

    @property
    def significance(self) -> float:
        """The fall in deviance that shows a parameter is not 0: Schwarz's, for correlated data."""
        independent = self.segments.counts.sum() / self.inflation
        return float(self.inflation * (np.log(max(independent, 10)) + 2))

    @property
    def price(self) -> float:
        """The fall in deviance that one more parameter must bring.

        Where no model is exact, every term is significant and few are true.
        """
        share = MISFIT_SHARE * self.imperfection
        return max(self.significance, share * float(self.segments.counts.sum(axis=0).max()))

    @property
    def complexity(self) -> float:
        return complexity(self.field.free, self.segments.problem)

    def beats(self, other: "Fit", margin: float = 0) -> bool:
        """Whether this is the better model of the same segments, at the price of its parameters."""
        price = min(self, other, key=lambda fit: fit.deviance).price
        return (
            self.deviance + price * (self.complexity - other.complexity) < other.deviance - margin
        )

    def _excess(self, squares: Array, variance: Array, which: Array | slice = slice(None)) -> Array:
        return squares @ (1 / variance) / (OUTLIER * self.segments.counts[which].sum(axis=1))
