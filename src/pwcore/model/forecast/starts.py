"""The state and the mode from which a model follows a record best."""

from itertools import product

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.common.records.record import Record
from pwcore.common.solvers.solution import SimulationError, Solution
from pwcore.common.types import Array
from pwcore.model.dynamics import Dynamics
from pwcore.model.forecast.opening import guess_start

# Of the data's own states, which suggest what no sensor shows.
_RECALLED, _FEW, _REFINED = 40, 10, 3
_ASIDE = -4, -3, -2, -1, 1, 2, 3, 4  # spreads by which a hidden state may differ from those
PULL = 3  # towards the guess, which settles what the samples leave open, as while stuck


def best_start(
    model: Dynamics, record: Record, unguided: int, guess: Array | None = None
) -> tuple[Array, int]:
    """The first `unguided` samples do not count."""
    from scipy.optimize import least_squares  # slow to import

    states, seen = model.units.states, np.isfinite(record.y)
    seen[:unguided] = False

    def misfit(change: Array, first: Array, mode: int) -> Array:
        run = model.simulate(first + change * states.spread, record.t, record.u, mode)
        errors = (comparable(model, run, record.y) - record.y) / model.noise
        return np.append(errors[seen], PULL * change)

    def first_cost(option: tuple[Array, int]) -> float:
        try:
            return float(np.sum(misfit(0 * option[0], *option) ** 2))
        except SimulationError:
            return np.inf

    recalled: list[tuple[Array, int]] = []
    if guess is None:
        guess, recalled = _guessed(model, record)
    surprise = model.surprise(states.inward(guess))
    firsts = [*product(model.starts_near(guess), np.argsort(surprise).tolist())]
    options = []
    firsts += sorted(recalled, key=first_cost)[: _REFINED if model.guesses_widely else 1]
    for first, mode in firsts:
        try:
            found = least_squares(
                misfit, 0 * first, diff_step=1e-6, max_nfev=10, args=(first, mode)
            )
        except SimulationError as error:
            failure = error
            continue
        # The noise is estimated too, so that a clean opening settles the mode by itself.
        score = seen.sum() * np.log(found.cost + 1e-300) + surprise[mode]
        away = (first + found.x * states.spread - guess) / states.spread
        score += np.sum(away[len(away) - model.names.hidden :] ** 2)
        options.append((score, first + found.x * states.spread, mode))
    if not options:
        raise failure
    return min(options, key=lambda option: option[0])[1:]


def comparable(model: Dynamics, run: Solution, y: Array) -> Array:
    """A run's measured states, as samples y (times, measured) can judge them.

    A sample next to a reset may have been taken on either side of it.
    """
    path = model.reading(run.x)
    times = [event.t for event in run.events if event.transition is not None and model.jumping]
    after = np.unique(np.searchsorted(run.t, times)).clip(2, len(path) - 2)
    if len(after) and len(path) > 3:
        x = path.copy()
        for own, other, beyond in (
            (after - 1, after, after + 1),
            (after, after - 1, after - 2),
        ):
            across = 2 * x[other] - x[beyond]
            path[own] = np.where(np.abs(across - y[own]) < np.abs(x[own] - y[own]), across, x[own])
    return path


def _guessed(model: Dynamics, record: Record) -> tuple[Array, list[tuple[Array, int]]]:
    """From the first samples; and the states and modes of the fitted data that look like them."""
    opening = record.part(slice(model.opening))
    states = model.units.states
    measured = len(model.noise)
    for name, series in zip(model.names.measured, opening.y.T, strict=True):
        if np.isnan(series).all():
            raise PwcoreError(
                f"'{name}' needs a value in the first {model.opening} samples to start from."
            )
    recalls = model.visited is not None and model.is_partly_hidden
    tick = float(model.units.time.spread)
    direct = model.sensors.direct_part(opening.u, measured)
    opening = opening._replace(y=opening.y - direct + direct[0])
    guess = guess_start(opening, model.names.positions, tick, briefly=recalls)
    if model.visited is None or not recalls:
        return guess, []
    known = states.outward(model.visited[:, :-1])
    known[:, :measured] += direct[0]
    apart = (model.reading(known) - guess[:measured]) / states.spread[:measured]
    nearest = np.argsort((apart**2).sum(axis=1))[: _RECALLED if model.guesses_widely else _FEW]
    rails = model.sensors.rails_of(measured)
    known[:, :measured] = rails.nearest(guess[:measured], known[:, :measured])
    recalled = [(known[k], int(model.visited[k, -1])) for k in nearest]
    guess = np.append(guess, known[nearest, len(guess) :].mean(axis=0))
    axes = np.diag(states.spread)[len(guess) - model.names.hidden :]
    aside = product(axes, _ASIDE if model.guesses_widely else (), range(model.modes))
    return guess, recalled + [(guess + change * axis, mode) for axis, change, mode in aside]
