"""Following one attractor along a parameter, and finding where and how it ends."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pwcore.uses.analysis.cycles import Cycle, Regime, regimes_in
from pwcore.uses.analysis.equilibria import are_joined, free_directions, is_real, zeros
from pwcore.uses.analysis.local import Local
from pwcore.uses.analysis.plant import Plant
from pwcore.uses.analysis.settling import Settled, at_rest, on_cycle

Family = Callable[[float], Plant]
_PRECISION = 1e-7  # of the value, or of the step
_AT_THE_CIRCLE = 0.03  # how near a multiplier must have come
_SHRUNK = 0.03  # of its scales: an orbit that ends so small has met an equilibrium
_JUMP = 0.5  # of its size: an orbit that has moved so far is another
_TRIES = 200


@dataclass(frozen=True)
class Bifurcation:
    """A value at which a branch of attractors ends."""

    # "fold", "Hopf", "period doubling", "torus", "grazing", "border collision", "onset of sliding"
    kind: str
    value: float
    error: float = 0.0  # a standard error, for a fitted model
    coexists: bool = False  # it ends an attractor that the sweep only reaches at a later value
    notes: tuple[str, ...] = field(default=(), repr=False)


@dataclass(frozen=True)
class Point:
    """An attractor at one value."""

    value: float
    settled: Settled

    def moved(self, plant: Plant, value: float) -> "Point | None":
        """The same one for another plant, if it is still stable and still of the same form."""
        cycle, rest, mode = self.settled.cycle, self.settled.rest, self.settled.mode
        if cycle:
            near = cycle.continued(plant)
            if not (near and near.is_stable and near.regimes == cycle.regimes):
                return None
            is_same = np.abs(near.x - cycle.x).max() < _JUMP * cycle.size and not _is_doubled(near)
            return Point(value, self.settled._replace(cycle=near.recentred())) if is_same else None
        if not rest or plant.period:
            return None
        local = Local(plant, mode)
        for found in zeros(local, rest.x[None], rest.sides, rest.sliding):
            is_stable = np.all(local.eigenvalues(*found).real < 0) and local.attracts(*found)
            if is_stable and is_real(local, found) and are_joined(local, rest, found):
                return Point(value, at_rest(found, mode))
        return None

    def is_on_a_branch(self, plant: Plant) -> bool:
        """A segment of rest is not, nor is a motion that never repeats."""
        rest = self.settled.rest
        if rest and not plant.period:
            return not free_directions(Local(plant, self.settled.mode), rest).size
        return bool(self.settled.cycle)

    def shown(self) -> Settled:
        return on_cycle(self.settled.cycle) if self.settled.cycle else self.settled


def follow(point: Point, family: Family, goal: float, precision: float = 0.0) -> Point:
    """To a value, or else to the last before it at which the branch holds, by halving the step."""
    step = goal - point.value
    precision = precision or _PRECISION * max(abs(step), min(abs(goal), 100 * abs(step)))
    successes = 0
    for _ in range(_TRIES):
        value = goal if abs(step) >= abs(goal - point.value) else point.value + step
        if moved := point.moved(family(value), value):
            point, successes = moved, successes + 1
            step *= 2 if successes > 1 else 1  # it has passed the place that stopped it
            if value == goal:
                break
        else:
            step, successes = (value - point.value) / 2, 0
            if abs(step) < precision:
                break
    return point


def ending(last: Point, family: Family, way: float) -> str:
    """What happens just beyond the last point of a branch. `way` is a small step towards that."""
    if cycle := last.settled.cycle:
        return _ending_of_cycle(cycle, family(last.value + way))
    local = Local(family(last.value), last.settled.mode)
    assert last.settled.rest
    beyond = Local(family(last.value + way), local.mode)
    rest = last.settled.rest
    for found in zeros(beyond, rest.x[None], rest.sides, rest.sliding):
        holds = is_real(beyond, found) and beyond.attracts(*found)
        if are_joined(beyond, rest, found) and not holds:
            return "border collision"
    return "Hopf" if np.any(local.eigenvalues(*rest)[:1].imag) else "fold"


def error_of(last: Point, plant: Plant, name: str, way: float) -> float:
    """Of a branch's end, from where it ends for each error of the fit. `way` is a usual step."""
    squares = 0.0 if plant.is_determined else np.inf
    for other in plant.varied(name):

        def family(value: float, other: Plant = other) -> Plant:
            return other.at(name, value)

        squares += _shift(last, family, lambda value: plant.at(name, value), way) ** 2
    return squares**0.5


def _shift(last: Point, family: Family, own: Family, way: float) -> float:
    """It steps back along its own branch until the other plant has that too, and goes on there."""
    back = way / 64
    while abs(back) < 100 * abs(way):
        earlier = follow(last, own, last.value - back)
        if start := earlier.moved(family(earlier.value), earlier.value):
            for reach in (4 * back, 100 * way):
                end = follow(start, family, last.value + reach, abs(reach) / 4000)
                if end.value != last.value + reach:
                    return end.value - last.value
            break
        back *= 4
    return np.inf


def _ending_of_cycle(cycle: Cycle, beyond: Plant) -> str:
    if cycle.size < _SHRUNK and not cycle.plant.period and len(cycle.regimes) == 1:
        return "Hopf"
    for leading in cycle.multipliers[:1]:
        if abs(leading) > 1 - _AT_THE_CIRCLE and (
            abs(leading) > 1 - 1e-4 or not _changes(cycle, beyond)
        ):
            return "torus" if leading.imag else "fold" if leading.real > 0 else "period doubling"
    if not (changed := _changes(cycle, beyond)):
        return "grazing" if len(cycle.regimes) > 1 else "fold"
    if any(0 in regime[3:] or regime[2] for regime in changed):
        return "onset of sliding"
    is_a_touch = len({*changed}) <= 2 and (
        changed.total() % 2 == 0 or all(r[1] >= 0 for r in changed)
    )
    return "grazing" if is_a_touch else "border collision"


def _changes(cycle: Cycle, beyond: Plant) -> Counter[Regime]:
    """The regimes that one turn gains or loses for a plant just beyond the branch's end."""
    if near := cycle.continued(beyond):
        theirs = near.regimes
    else:
        stretch = beyond.period / cycle.plant.period if beyond.period else 1
        theirs = regimes_in(beyond, beyond.path(cycle.x, cycle.mode, stretch * cycle.path.t))
    ours, others = Counter(cycle.regimes), Counter(theirs)
    return (ours - others) + (others - ours)


def _is_doubled(cycle: Cycle) -> bool:
    """Whether it is only two turns of a shorter one."""
    half = len(cycle.path.t) // 2
    is_even = cycle.turns % 2 == 0 or not cycle.plant.period
    return is_even and bool(np.abs(cycle.path.x[half] - cycle.x).max() < 1e-3 * cycle.size)
