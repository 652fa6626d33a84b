"""Guards that the likelihood does not pin down: it is flat until some event moves by a sample.

Such are all guards that are looked at only at samples, and the provisos of others.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit

from pwcore.common.types import Array
from pwcore.fitting.modes.clouds import Cloud
from pwcore.fitting.refine.likelihood import Fit
from pwcore.model.field.polynomial import PolynomialField
from pwcore.model.field.terms import Weight

_SOFTNESS = np.geomspace(0.3, 0.002, 8)  # in samples
_MISLAID = 0.01  # the chance that an event was put at the wrong sample
_REACH = np.geomspace(1e-6, 3, 14)


def bracketed(cloud: Cloud, weights: Array, events: Array, ways: Array) -> Array:
    """The surface that lies most clearly between each event's sample and the one before."""
    from scipy.optimize import minimize  # slow to import

    own = np.flatnonzero(weights)
    own = np.union1d(own, 0)
    values, speeds = cloud.values[events][:, own], cloud.speeds[events][:, own]
    pace = np.abs(speeds @ weights[own])[:, None]
    blur = np.linalg.norm(cloud.shifts[events] @ weights, axis=1) / pace[:, 0]
    sides = np.concatenate(
        [ways[:, None] * values / pace, ways[:, None] * (speeds - values) / pace]
    )
    start = weights[own].copy()
    start[0] += np.median(speeds @ weights[own]) / 2 * (abs(ways.mean()) == 1)
    loose = np.arange(len(own)) != 1 + np.abs(start[1:]).argmax()
    # In these axes a unit step moves the margins by about a sample.
    _, sizes, turn = np.linalg.svd(sides[:, loose] / len(sides) ** 0.5, full_matrices=False)
    axes = turn.T / np.maximum(sizes, 1e-6 * sizes[0])

    def loss(step: Array, margins: Array, slopes: Array) -> tuple[float, Array]:
        right = expit(margins + slopes @ step)
        chance = _MISLAID + (1 - _MISLAID) * right
        return -np.log(chance).sum(), -((1 - _MISLAID) * right * (1 - right) / chance) @ slopes

    for softness in _SOFTNESS:
        width = np.tile(np.hypot(softness, blur), 2)
        parts = sides @ start / width, softness * sides[:, loose] @ axes / width[:, None]
        start[loose] += softness * axes @ minimize(loss, np.zeros(axes.shape[1]), parts, jac=True).x
    better = np.zeros(len(weights))
    better[own] = start
    return better


def with_leeways(fit: Fit, covariance: Array) -> tuple[PolynomialField, Array]:
    """With such weights among the free ones. Each may be anywhere that leaves the fit as good."""

    def room(key: Weight, way: int) -> float:
        def is_worse(step: float) -> bool:
            moved = replace(fit.field, fixed={**fit.field.fixed, key: fit.field.fixed[key] + step})
            costs = fit.costs_of(fit.segments.squares(moved, fit.starts))
            return bool(costs.sum() > fit.costs.sum() + fit.significance)

        high = next((step for step in _REACH if is_worse(way * step)), np.inf)
        low = high * _REACH[0] / _REACH[1]
        for _ in range(4 if np.isfinite(high) else 0):
            middle = (low + high) / 2
            low, high = (low, middle) if is_worse(way * middle) else (middle, high)
        return float(low)

    loose = {key: fit.field.fixed[key] for key in fit.field.unpinned}
    rooms = np.array([[room(key, -1), room(key, 1)] for key in loose]).reshape(-1, 2).clip(max=1e9)
    variances = (rooms**3).sum(axis=1) / 3 / rooms.sum(axis=1)  # about the value, if uniform
    field = fit.field.keeping(lambda key: key not in loose).setting(loose)
    return field, block_diag(covariance, np.diag(variances))
