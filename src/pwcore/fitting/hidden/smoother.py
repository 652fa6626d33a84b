"""The states of an affine model that is pushed, as little as it takes, to follow the data.

The pushes act where the model's equations are unknown. So the states keep what the model lacks,
such as a switch, for the weak form to find. This is the Kalman smoother, as banded least squares.
"""

import numpy as np
from scipy.linalg import solveh_banded

from pwcore.common.types import Array
from pwcore.fitting.prepare.problem import Problem
from pwcore.model.field.polynomial import PolynomialField

_PUSHES = 10.0 ** np.arange(-2.5, 1.6, 0.5)  # that are tried, in spreads for each timescale
_KNOWN = 1e4  # the weight of an equation that is known, beside one that is not
_FINEST = 1e-4  # noise; less would only cost digits
_TRIAL_SAMPLES, _CHUNK = 10_000, 100_000


def smoothed(problem: Problem, field: PolynomialField) -> Array:
    """States (samples, d), with the size of the pushes chosen by Mallows's Cp."""
    trial = _Equations(problem, field, slice(_TRIAL_SAMPLES))
    push = min(_PUSHES, key=trial.risk)
    firsts = range(0, len(problem.guess), _CHUNK)
    parts = (_Equations(problem, field, slice(first, first + _CHUNK)) for first in firsts)
    return np.concatenate([part.solve(push, part.y[..., None])[..., 0] for part in parts])


class _Equations:
    """The trapezoidal rule between samples: ``ahead x[k + 1] - behind x[k] = drive``."""

    def __init__(self, problem: Problem, field: PolynomialField, part: slice) -> None:
        records, dim = problem.records, problem.dim
        t, y = records.t[part], records.y[part]
        self.seen = np.isfinite(y) & ~problem.rails.saturated(y)
        self.noise = np.maximum(problem.white_noise, _FINEST)
        self.y = np.where(self.seen, y, 0)

        forces = field.evaluate(field.variables(t, np.zeros((len(t), dim)), records.u[part]))
        inside = np.diff(records.owner[part]) == 0
        steps = np.where(inside, np.diff(t), 1)[:, None, None]
        known = np.where(np.isin(range(dim), problem.rows), 1, _KNOWN)[:, None]
        root = np.sqrt(inside[:, None, None] * steps * known * problem.timescale)
        ahead, behind = (root * (np.eye(dim) / steps + way * field.matrix / 2) for way in (-1, 1))
        drive = root * (forces[1:] + forces[:-1])[..., None] / 2

        blocks = np.zeros((len(t), 3 * dim, dim))
        self.pull = np.zeros((len(t), dim, 1))
        blocks[1:, :dim] += ahead.mT @ ahead
        blocks[:-1, :dim] += behind.mT @ behind
        blocks[:-1, dim : 2 * dim] = -ahead.mT @ behind
        self.pull[1:] += ahead.mT @ drive
        self.pull[:-1] -= behind.mT @ drive
        own = np.arange(dim)
        self.bands = np.array([blocks[:, own + band, own].ravel() for band in range(2 * dim)])

    def solve(self, push: float, targets: Array) -> Array:
        """States (samples, d, k) for data (samples, measured, k); only the first are driven."""
        measured, weights = len(self.noise), self.seen / self.noise**2
        bands = self.bands / push**2
        pull = self.pull / push**2 * np.eye(1, targets.shape[2])
        bands[0] *= 1 + 1e-12
        bands[0].reshape(pull.shape[:2])[:, :measured] += weights
        bands[0] += 1e-6
        pull[:, :measured] += weights[..., None] * targets
        flat = pull.reshape(-1, pull.shape[2])
        return solveh_banded(bands, flat, lower=True, check_finite=False).reshape(pull.shape)

    def risk(self, push: float) -> float:
        probe = np.random.default_rng(0).choice([-1.0, 1.0], self.y.shape)
        fitted, echo = self.solve(push, np.stack([self.y, probe], -1))[:, : len(self.noise)].T
        return float(
            (((fitted.T - self.y) / self.noise) ** 2 + 2 * echo.T * probe)[self.seen].sum()
        )
