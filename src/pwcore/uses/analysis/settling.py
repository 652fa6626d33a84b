"""What a run comes to in the end: rest, a cycle, or neither."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pwcore.common.types import Array
from pwcore.model.kernel.shooting import (
    CONTACT_COLUMN,
    EDGE_COLUMN,
    EVENT_COLUMNS,
    TIME_COLUMN,
)
from pwcore.uses.analysis.cycles import STILL, Cycle
from pwcore.uses.analysis.equilibria import Rest, is_real, zeros
from pwcore.uses.analysis.local import Local
from pwcore.uses.analysis.plant import Path, Plant

MOST_TURNS = 32
_FIRST_TURNS, _FIRST_STEPS = 16, 1024  # of the first run; each later one is twice as long
_MOST_SAMPLES = 40_000
_NEAR = 0.02  # of the motion's size: a return from which shooting is tried
_CHATTER = 100  # events in a step
_SHOWN = 48  # points of a motion that never repeats


class Settled(NamedTuple):
    """With the last state, from which another run can go on. A forcing is then at its phase 0."""

    motion: str  # "rest", "periodic", "aperiodic" or "unbounded"
    x: Array
    mode: int
    points: Array  # (n, d), for a diagram
    cycle: Cycle | None = None
    rest: Rest | None = None  # None on a stop


def with_scales(plant: Plant, x: Array, mode: int) -> Plant:
    """For runs from a state in the user's units."""
    if plant.model.has_scales:
        return plant
    if plant.period:
        return plant.suited_to(x, mode, _FIRST_TURNS * plant.period * plant.tick)
    local, point = Local(plant, mode), plant.inward(x)
    sides = local.own_sides(point)
    slopes = np.nan_to_num(local.jacobian(local.states, point, sides, ()))
    pace = np.abs(np.linalg.eigvals(slopes)).max()
    pace = pace or np.abs(local.values(local.rows, point, sides) / np.where(point, point, 1)).max()
    return plant.suited_to(x, mode, 50 * plant.tick / (pace if 0 < pace < np.inf else 1))


def settle(plant: Plant, x: Array, mode: int, rounds: int) -> Settled:
    """From a scaled state at the time 0."""
    elapsed = 0
    for turn in range(rounds):
        if plant.period:
            count = _FIRST_TURNS * 2**turn
            path = plant.path(x, mode, plant.period * np.arange(0, count + 0.1, 0.25))
        else:
            count, steps = 0, _FIRST_STEPS * 2**turn
            path = plant.path(
                x, mode, np.linspace(0, steps * plant.max_step, min(steps, _MOST_SAMPLES))
            )
        if not np.isfinite(path.x).all():
            return Settled("unbounded", x, mode, np.empty((0, plant.dim)))
        x, mode, elapsed = path.x[-1], int(path.modes[-1]), elapsed + count
        if resting := _at_rest(plant, path):
            return resting
        guesses = _forced_returns(plant, path, elapsed) if plant.period else _returns(plant, path)
        for guess in guesses:
            if (cycle := Cycle.near(plant, *guess)) and cycle.is_stable:
                return on_cycle(_shortest(cycle.recentred()))
    points = path.x[::-4] if plant.period else _section(plant, path)[::-1]
    points = points[: len(points) // 2 + 1]
    return Settled("aperiodic", x, mode, points[:_SHOWN] if len(points) else x[None])


def shot(plant: Plant, x: Array, mode: int, period: float) -> Cycle | None:
    """The cycle near a state at the time 0 and of about a period, be it stable or not."""
    turns = max(round(period / plant.period), 1) if plant.period else 1
    since = _quiet_time(plant.path(x, mode, np.array([0, period])))
    there = plant.path(x, mode, np.array([0, since]))
    since = since if plant.period else 0.0
    return Cycle.near(plant, there.x[-1], int(there.modes[-1]), since, period, turns)


def on_cycle(cycle: Cycle) -> Settled:
    plant = cycle.plant
    if not plant.period:
        times = cycle.period * np.arange(2002) / 2000  # a peak needs a neighbour on each side
        points = _section(plant, plant.path(cycle.x, cycle.mode, times))
        return Settled(
            "periodic", cycle.x, cycle.mode, points if len(points) else cycle.x[None], cycle
        )
    first = (cycle.since // cycle.period + 1) * cycle.period
    path = plant.path(
        cycle.x, cycle.mode, np.r_[cycle.since, first + plant.period * np.arange(cycle.turns)]
    )
    return Settled("periodic", path.x[1], int(path.modes[1]), path.x[1:], cycle)


def at_rest(rest: Rest, mode: int) -> Settled:
    return Settled("rest", rest.x, mode, rest.x[None], rest=rest)


def _at_rest(plant: Plant, path: Path) -> Settled | None:
    """Also if it is clearly on its way to a stable equilibrium, or if it only chatters."""
    x, mode, tail = path.x[-1], int(path.modes[-1]), len(path.t) * 3 // 4
    is_still = np.ptp(path.x[tail:], axis=0).max() < STILL
    events = np.sum(path.log[:, TIME_COLUMN] > path.t[tail])
    if events * plant.max_step > _CHATTER * np.ptp(path.t[tail:]) and not is_still:
        # It spirals into a switch ever faster, as under a relay that sees only the position.
        if np.ptp(path.x[tail:], axis=0).max() < _NEAR:
            return Settled("rest", x, mode, path.x[tail:].mean(axis=0)[None])
        return Settled("aperiodic", x, mode, path.x[-_SHOWN:])
    if plant.period or path.log[-1, CONTACT_COLUMN]:
        return Settled("rest", x, mode, x[None]) if is_still else None
    if path.log[-1, TIME_COLUMN] > path.t[tail] and not is_still:
        return None
    local, sides = Local(plant, mode), np.zeros(len(plant.field.switches))
    sides[[*plant.field.switches]] = path.log[-1, EVENT_COLUMNS:]
    for rest in zeros(local, x[None], sides, tuple(np.flatnonzero(sides == 0).tolist())):
        is_near = np.abs(path.x[tail:] - rest.x).max() < (_NEAR if not is_still else 1e-4)
        if (
            is_near
            and is_real(local, rest)
            and (is_still or np.all(local.eigenvalues(*rest).real < 0))
        ):
            return at_rest(rest, mode)
    return Settled("rest", x, mode, x[None]) if is_still else None


def _forced_returns(plant: Plant, path: Path, elapsed: int) -> Iterator[tuple]:
    """Starts for shooting, after each number of turns at which the run nearly repeats."""
    strobe, modes = path.x[::4][::-1], path.modes[::4][::-1]
    most = min(MOST_TURNS, len(strobe) // 2)
    gaps = np.abs(strobe[1 : most + 1] - strobe[0]).max(axis=1) + (modes[1 : most + 1] != modes[0])
    for turns in 1 + _promising(gaps, np.ptp(path.x[len(path.t) // 2 :], axis=0).max()):
        # Counted from the user's time 0, so that the orbit has the phase that the run gave it.
        first = elapsed % turns * plant.period
        period = int(turns) * plant.period
        since = _quiet_time(plant.path(strobe[0], modes[0], np.array([first, first + period])))
        there = plant.path(strobe[0], modes[0], np.array([first, since]))
        yield there.x[-1], int(there.modes[-1]), since, period, int(turns)


def _returns(plant: Plant, path: Path) -> Iterator[tuple]:
    """Likewise, from earlier passages through a plane across the motion."""
    quiet = _quiet_time(path, since=path.t[len(path.t) * 3 // 4])
    at = int(np.clip(np.searchsorted(path.t, quiet), 1, len(path.t) - 2))
    x, mode = path.x[at], int(path.modes[at])
    heights = (path.x[:at] - x) @ (path.x[at + 1] - path.x[at - 1])
    before = np.flatnonzero((heights[:-1] < 0) & (heights[1:] >= 0))[::-1][: 4 * MOST_TURNS]
    shares = heights[before] / (heights[before] - heights[before + 1])
    passages = path.x[before] + shares[:, None] * (path.x[before + 1] - path.x[before])
    times = path.t[before] + shares * (path.t[1] - path.t[0])
    gaps = np.abs(passages - x).max(axis=1) + (path.modes[before] != mode)
    for k in _promising(gaps, np.ptp(path.x[len(path.t) // 2 :], axis=0).max()):
        yield x, mode, 0.0, float(path.t[at] - times[k]), 1


def _promising(gaps: Array, size: float) -> Array:
    """The places of the first small gap, and of later ones that are far smaller than any before."""
    least = np.minimum.accumulate(np.r_[np.inf, np.where(gaps < _NEAR * size, gaps, np.inf)])[:-1]
    return np.flatnonzero((gaps < _NEAR * size) & (gaps < least / 4))[:3]


def _quiet_time(path: Path, since: float = -np.inf) -> float:
    """The middle of the longest stretch with no event."""
    times = np.r_[
        max(since, path.t[0]), path.log[path.log[:, TIME_COLUMN] > since, TIME_COLUMN], path.t[-1]
    ]
    longest = np.diff(times).argmax()
    return float(times[longest : longest + 2].mean())


def _shortest(cycle: Cycle) -> Cycle:
    """Shooting may have closed several turns of a shorter orbit."""
    plant = cycle.plant
    for parts in range(cycle.turns if plant.period else 8, 1, -1):
        if plant.period and cycle.turns % parts:
            continue
        period = cycle.period / parts
        path = plant.path(cycle.x, cycle.mode, cycle.since + np.array([0, period]))
        if np.abs(path.x[-1] - cycle.x).max() < 1e-4 * cycle.size:
            turns = max(cycle.turns // parts, 1)
            return Cycle.near(plant, cycle.x, cycle.mode, cycle.since, period, turns) or cycle
    return cycle


def _section(plant: Plant, path: Path) -> Array:
    """The states (n, d) just after each reset of a sawtooth, or else at the first one's peaks."""
    if plant.sawtooth:
        times = path.log[path.log[:, EDGE_COLUMN] >= 0, TIME_COLUMN] + 1e-6 * plant.max_step
        return plant.path(path.x[0], path.modes[0], np.r_[path.t[0], times]).x[1:]
    first = path.x[:, 0]
    return path.x[1:-1][(first[1:-1] > first[:-2]) & (first[1:-1] >= first[2:])]
