"""The best division of a record into pieces, in each of which a residual is a polynomial in time.

This is optimal partitioning with pruning (Killick, Fearnhead and Eckley 2012). Each piece that
might be the last keeps its own least-squares fit, which Givens rotations update.
"""

import math

import numpy as np

from pwcore.common.types import Array
from pwcore.model.kernel.compiling import kernel

_OPEN = 96  # pieces that are followed at once
_DENSITY = 8  # of those that began in each octave of the past, unless they look promising
_RARITY = 8.0  # noise alone pays for a piece about once in e to this power


def divide(t: Array, bounds: Array, residuals: Array, degrees: Array) -> tuple[Array, Array]:
    """Each piece's first sample, and the account that suits it.

    Stretches `bounds` (n, 2) are divided. `residuals` (samples, accounts, columns) have unit noise
    about a polynomial of each column's degree, for the account that is right.
    """
    freedom = float((degrees + 1).sum())
    price = freedom + 2 * (freedom * _RARITY) ** 0.5 + 2 * _RARITY
    size = int(degrees.max()) + 1
    (count, accounts, columns) = residuals.shape
    origins = np.zeros(count, np.int64)
    labels = np.zeros(count, np.int64)
    firsts = []
    t, residuals = (np.require(each, float, ["C", "W"]) for each in (t, residuals))
    scratch = (
        np.zeros((_OPEN, size, size + accounts * columns)),
        np.zeros((_OPEN, accounts)),
        np.zeros(_OPEN, np.int64),
        np.zeros(size + accounts * columns),
    )
    for first, stop in bounds.tolist():
        _sweep(
            t, residuals, degrees.astype(np.int64), price, first, stop, origins, labels, *scratch
        )
        while stop > first:
            firsts.append((origins[stop - 1], labels[stop - 1]))
            stop = origins[stop - 1]
    return tuple(np.array(sorted(firsts)).T)


@kernel
def _sweep(
    t: Array,
    residuals: Array,
    degrees: Array,
    price: float,
    first: int,
    stop: int,
    origins: Array,
    labels: Array,
    factors: Array,
    costs: Array,
    begins: Array,
    row: Array,
) -> None:
    """For each sample, the start and the account of the best piece that ends there."""
    accounts, columns, size = residuals.shape[1], residuals.shape[2], factors.shape[1]
    best = 0.0
    for slot in range(_OPEN):
        begins[slot] = -1
    for now in range(first, stop):
        spare, worst = 0, -math.inf
        for slot in range(_OPEN):
            excess = math.inf
            if begins[slot] >= 0:
                for account in range(accounts):
                    excess = min(excess, costs[slot, account] - best)
                spacing = 1
                while 2 * spacing * _DENSITY <= now - begins[slot]:
                    spacing *= 2
                if excess > price or (excess > price / 2 and begins[slot] % spacing):
                    begins[slot], excess = -1, math.inf
            if excess > worst:
                spare, worst = slot, excess
        begins[spare] = now
        for account in range(accounts):
            costs[spare, account] = best + price
        for j in range(size):
            for k in range(len(row)):
                factors[spare, j, k] = 0.0

        best = math.inf
        for slot in range(_OPEN):
            if begins[slot] < 0:
                continue
            row[0] = 1.0
            for j in range(1, size):
                row[j] = row[j - 1] * (t[now] - t[begins[slot]])
            for account in range(accounts):
                for column in range(columns):
                    row[size + account * columns + column] = residuals[now, account, column]
            for j in range(size):
                length = math.sqrt(factors[slot, j, j] ** 2 + row[j] ** 2)
                if length > 0:
                    c, s = factors[slot, j, j] / length, row[j] / length
                    for k in range(j, len(row)):
                        kept = factors[slot, j, k]
                        factors[slot, j, k] = c * kept + s * row[k]
                        row[k] = c * row[k] - s * kept
                for column in range(columns):
                    for account in range(accounts if degrees[column] == j else 0):
                        costs[slot, account] += row[size + account * columns + column] ** 2
            for account in range(accounts):
                if costs[slot, account] < best:
                    best, origins[now], labels[now] = costs[slot, account], begins[slot], account
