"""Levenberg-Marquardt on the field's parameters and every segment's start."""

from dataclasses import dataclass, replace

import numpy as np

from pwcore.likelihood.field import PolynomialField
from pwcore.likelihood.segments import Fit
from pwcore.records import samples_of
from pwcore.types import Array

_LEAST_DAMPING = 1e-10


@dataclass(frozen=True)
class Linearised:
    """Gauss-Newton's equations. The starts are block-diagonal, and are eliminated one by one."""

    gram: Array  # (1 + d + parameters,) squared: of the residuals and all the sensitivities
    blocks: Array  # (segments, d, 1 + d + parameters): each segment's rows for its own start

    @classmethod
    def of(cls, fit: Fit, field: PolynomialField | None) -> "Linearised":
        """Around a fit, in the parameters of a field with the same values; for None, in none."""
        dim, measured = fit.field.dim, len(fit.noise)
        columns = 1 + dim + (len(field.free) if field else 0)
        gram, blocks = np.zeros((columns, columns)), np.empty((len(fit.starts), dim, columns))
        for chunk in fit.segments.chunks(columns):
            part = fit.segments[chunk]
            paths = part.roll(field or fit.field, fit.starts[chunk], columns)
            paths[:, :measured, 0] = part.residuals(paths)
            weights = np.repeat(np.sqrt(fit.weights[chunk]), part.sizes)[:, None] / fit.noise
            rows = paths[:, :measured] * (weights * part.seen)[..., None]
            rows = rows.reshape(-1, columns)
            ends = measured * np.cumsum(part.sizes)
            for index, piece in enumerate(np.split(rows, ends[:-1]), chunk.start):
                np.dot(piece[:, 1 : 1 + dim].T, piece, out=blocks[index])
            for lost in np.flatnonzero(_is_lost(fit.squares[chunk], blocks[chunk])):
                rows[ends[lost] - measured * part.sizes[lost] : ends[lost]] = 0
                blocks[chunk][lost] = 0
            if field:
                gram += rows.T @ rows
        return cls(gram, blocks)

    def start_steps(self, damping: Array | float) -> Array:
        """Each start's answer (segments, d, columns) to the residuals and to each parameter."""
        dim = self.blocks.shape[1]
        own = self.blocks[:, :, 1 : 1 + dim]
        ridge = damping * np.trace(own, axis1=1, axis2=2) + 1e-6
        return np.linalg.solve(own + ridge[:, None, None] * np.eye(dim), self.blocks)

    def reduced(self, steps: Array | None = None) -> tuple[Array, Array]:
        """The information matrix and the score of the parameters, once the starts have answered."""
        steps = self.start_steps(_LEAST_DAMPING) if steps is None else steps
        first, columns = 1 + self.blocks.shape[1], len(self.gram)
        schur = self.gram - self.blocks.reshape(-1, columns).T @ steps.reshape(-1, columns)
        return schur[first:, first:], schur[first:, 0]


def _is_lost(squares: Array, blocks: Array) -> Array:
    return ~((squares.max(axis=1) < 1e8) & (np.abs(blocks).max(axis=(1, 2)) < 1e40))


def inverse(information: Array, damping: float = 1e-13) -> Array:
    """The inverse, with a direction that the data do not see given a huge variance."""
    scale = np.sqrt(np.maximum(np.diag(information), 1e-12))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    vectors = vectors / scale[:, None]
    return vectors / (np.maximum(values, 0) + damping) @ vectors.T


def refine(fit: Fit, iterations: int = 25) -> Fit:
    """The nearest maximum of the likelihood."""
    damping, local = 1e-6, np.full(len(fit.starts), 1e-7)
    first = 1 + fit.field.dim
    for iteration in range(iterations):
        if iteration % 4 == 1:
            fit = restart_outliers(fit)
        linear, cost = Linearised.of(fit, fit.field), fit.costs(fit.squares).sum()
        for _ in range(6):
            steps = linear.start_steps(local)
            information, score = linear.reduced(steps)
            change = inverse(information, damping) @ score
            if change @ score + np.vdot(steps[..., 0], linear.blocks[..., 0]) < 0.1:
                return fit  # what is left is rounding
            field = fit.field.with_vector(fit.field.vector + change)
            trial, whole = _move(fit, field, steps[..., 0] - steps[..., first:] @ change)
            local = np.clip(np.where(whole, local / 10, np.maximum(30 * local, 1e-4)), 1e-10, 1e3)
            if fit.costs(trial.squares).sum() < cost:
                break
            if change @ score < 0.1:  # only starts are left, each on a kink of its own cost
                return fit
            damping = max(30 * damping, 1e-4)
        else:
            break
        gain, fit, damping = fit.deviance - trial.deviance, trial, max(damping / 30, 1e-12)
        if iteration and gain < _tolerance(fit):
            break
    return fit


def _tolerance(fit: Fit) -> float:
    """A model that does not reach the noise need not be polished as finely as one that does."""
    return float(1 + fit.segments.counts.sum() * (2e-6 + 2e-3 * fit.imperfection))


def _move(fit: Fit, field: PolynomialField, step: Array) -> tuple[Fit, Array]:
    """Step every start, and shorten the step for each segment that it harms.

    Also returns which segments (segments,) took their whole step.
    """
    starts = fit.starts + step
    squares, whole = fit.segments.squares(field, starts), np.ones(len(starts), dtype=bool)
    before = fit.costs(fit.squares)
    for share in (0.3, 0.0):
        costs = fit.costs(squares)
        if not len(harmed := np.flatnonzero(costs > before + 0.5)):
            break
        shorter = fit.starts[harmed] + share * step[harmed]
        theirs = fit.segments[harmed].squares(field, shorter)
        better = fit.costs(theirs, harmed) < costs[harmed]
        starts[harmed[better]], squares[harmed[better]] = shorter[better], theirs[better]
        whole[harmed[better]] = False
    return Fit(fit.segments, field, starts, squares), whole


def settle_starts(fit: Fit, iterations: int = 3) -> Fit:
    """Fit the starts alone."""
    local = np.full(len(fit.starts), 1e-7)
    for _ in range(iterations):
        fit, whole = _move(fit, fit.field, Linearised.of(fit, None).start_steps(local)[..., 0])
        local = np.where(whole, local / 10, np.maximum(100 * local, 1e-3))
    return fit


def restart_outliers(fit: Fit) -> Fit:
    """Try other starts for the worst segments: the data's own, and mirror images in each plane."""
    excess = fit.costs(fit.squares) / fit.segments.counts.sum(axis=1)
    worst = np.argsort(-excess)[: max(len(excess) // 10, 4)]
    if not len(worst := np.sort(worst[excess[worst] > 1.8])):
        return fit
    part, starts, squares = fit.segments[worst], fit.starts.copy(), fit.squares.copy()
    options = [part.guess]
    for row in fit.field.planes.values():
        distance = (starts[worst] @ row[:-1] + row[-1]) / (row[:-1] @ row[:-1])
        options.append(starts[worst] - 2 * np.outer(distance, row[:-1]))
    for option in options:
        trial = settle_starts(Fit.of(part, fit.field, option))
        better = fit.costs(trial.squares, worst) < fit.costs(squares[worst], worst)
        starts[worst[better]], squares[worst[better]] = trial.starts[better], trial.squares[better]
    return replace(fit, starts=starts, squares=squares)


def converged_in_step(fit: Fit) -> Fit:
    """Halve the integrator's step until its error is lost in the noise."""
    for _ in range(6):
        segments, t = fit.segments, fit.segments.problem.records.t
        few = slice(None, None, 1 + segments.sizes.sum() // 20_000)
        steps = np.diff(t[samples_of(segments.bounds)]).clip(0)
        inside = np.delete(steps, np.cumsum(segments.sizes)[:-1] - 1)
        finer = replace(segments, max_step=min(segments.max_step, inside.max()) / 2)
        coarse, fine = (
            s[few].roll(fit.field, fit.starts[few])[:, : len(fit.noise), 0]
            for s in (segments, finer)
        )
        if not np.quantile(np.nan_to_num(np.abs(coarse - fine)) / fit.noise, 0.9) > 0.03:
            break
        fit = refine(Fit.of(finer, fit.field, fit.starts))
    return fit
