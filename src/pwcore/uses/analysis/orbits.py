"""`model.orbit`: the periodic orbit that attracts a start."""

from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.common.solvers.solution import Solution
from pwcore.common.types import Array
from pwcore.model.interface import Model
from pwcore.model.kernel.shooting import CONTACT_COLUMN, EDGE_COLUMN, MODE_COLUMN, TIME_COLUMN
from pwcore.uses.analysis.cycles import Cycle
from pwcore.uses.analysis.plant import Path, Plant
from pwcore.uses.analysis.settling import MOST_TURNS, Settled, settle, shot, with_scales

_ROUNDS = 8
_SAMPLES = 1000  # in each turn


@dataclass(frozen=True, repr=False, kw_only=True)
class Orbit(Solution):
    """One period, from t = 0. Errors are standard errors, and 0 for a model that was not fitted."""

    period: float
    turns: int  # periods of the forcing in it; 1 for an autonomous system
    multipliers: Array  # the largest first, without the 1 that an autonomous orbit has
    period_error: float = 0.0
    multiplier_errors: Array = field(default_factory=lambda: np.zeros(0))
    event_errors: Array = field(default_factory=lambda: np.zeros(0))  # of the events' times

    def __repr__(self) -> str:
        error = f" ± {self.period_error:.2g}" if self.period_error else ""
        multipliers = ", ".join(f"{each:.4g}" for each in np.real_if_close(self.multipliers))
        return (
            f"<Orbit of period {self.period:.6g}{error}, {len(self.events)} events; "
            f"multipliers {multipliers or 'none'}>"
        )


def orbit(model: Model, x0: Any, inputs: Any, memory: Any, period: Any) -> Orbit:
    plant = Plant.of(model, inputs)
    start = plant.checked_state(x0)
    mode = plant.model.starting_mode(start, memory)
    plant = with_scales(plant, start, mode)
    if period is None:
        found = settle(plant, plant.inward(start), mode, _ROUNDS)
        if not (cycle := found.cycle):
            raise PwcoreError(_why_none(plant, found))
    elif not (isinstance(period, Real) and 0 < float(period) < np.inf):
        raise PwcoreError(f"period must be a time above zero; got {period!r}.")
    elif not (cycle := shot(plant, plant.inward(start), mode, float(period) / plant.tick)):
        raise PwcoreError("Shooting closes no orbit from this start and period; try nearer ones.")
    own = _as_orbit(cycle)
    notes, changes = plant.beyond_data(cycle.path.x), []
    for other in plant.varied():
        near = cycle.continued(other)
        if (
            near
            and near.regimes == cycle.regimes
            and len((moved := _as_orbit(near)).events) == len(own.events)
        ):
            changes.append(np.abs(_numbers(moved) - _numbers(own)))
        else:
            changes.append(np.full(len(_numbers(own)), np.inf))
    errors = np.sqrt(np.sum(np.square(changes), axis=0)) + np.zeros(len(_numbers(own)))
    if np.isinf(errors).any():
        notes.append("Within the errors of the fit, this orbit changes its form or is lost.")
    if not plant.is_determined:
        errors += np.inf
        notes.append("The data do not determine all of the parameters, so the errors are unknown.")
    first, multipliers, events = np.split(errors, [1, 1 + len(own.multipliers)])
    return replace(
        own,
        period_error=float(first[0]),
        multiplier_errors=multipliers,
        event_errors=events,
        notes=tuple(notes),
    )


def _numbers(found: Orbit) -> Array:
    return np.r_[found.period, found.multipliers, [event.t for event in found.events]]


def _as_orbit(cycle: Cycle) -> Orbit:
    """An autonomous one begins just after a transition or a switch, if it has any."""
    plant, log = cycle.plant, cycle.path.log[1:]
    if plant.period:
        first = (cycle.since // cycle.period + 1) * cycle.period
    elif len(log := log[log[:, TIME_COLUMN] > 1e-6 * cycle.period]):
        keys = *log[:, CONTACT_COLUMN:].T, log[:, MODE_COLUMN], -log[:, EDGE_COLUMN]
        first = log[np.lexsort(keys)[0], TIME_COLUMN] + 1e-10 * cycle.period
    else:
        first = cycle.period
    times = np.linspace(0, cycle.period, _SAMPLES * cycle.turns + 1)
    path = plant.path(cycle.x, cycle.mode, np.r_[cycle.since, first + times])
    run = _as_solution(plant, path, first, times)
    period = cycle.period * plant.tick
    return Orbit(**vars(run), period=period, turns=cycle.turns, multipliers=cycle.multipliers)


def _as_solution(plant: Plant, path: Path, first: float, times: Array) -> Solution:
    """From the time `first` on, which becomes 0."""
    log = path.log[np.searchsorted(path.log[:, TIME_COLUMN], first, side="right") - 1 :].copy()
    log[:, TIME_COLUMN] = (log[:, TIME_COLUMN] - first).clip(0) * plant.tick
    log[0, EDGE_COLUMN] = -1
    run = Solution.of(times * plant.tick, plant.outward(path.x[1:]), plant.events_of(log))
    return replace(run, names=(plant.model.names.time, *plant.model.names.states))


def _why_none(plant: Plant, found: Settled) -> str:
    if found.motion == "unbounded":
        return "There is no orbit: the motion from this start blows up."
    if found.motion == "rest":
        pairs = zip(plant.equations.states, plant.rounded(found.x), strict=True)
        place = ", ".join(f"{name} = {value:.6g}" for name, value in pairs)
        return f"There is no orbit: the motion comes to rest, at {place}."
    return (
        f"There is no orbit: the motion never repeats within {MOST_TURNS} turns, or does not "
        "attract its neighbours. It may be chaotic, quasi-periodic, drifting or undamped."
    )
