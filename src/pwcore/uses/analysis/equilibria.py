"""Where a model can rest: on a branch, on a switch, or on a branch but beyond its own region."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space

from pwcore.common.errors import PwcoreError
from pwcore.common.types import Array
from pwcore.model.field.surfaces import height
from pwcore.model.field.terms import sign
from pwcore.model.interface import Model
from pwcore.uses.analysis.local import Local
from pwcore.uses.analysis.plant import Plant

_STARTS, _SAMPLES, _NEWTON_STEPS = 64, 4096, 60
_MOST_SLIDING = 3  # switches at once
_ON_THE_WAY = 17  # points between two equilibria
_SAME = 1e-6
_FAR = 1e6  # where a search with no box ends


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state of rest `x` (d,), or a segment of them, with its `kind` and `eigenvalues`."""

    x: Array  # (d,); the middle, for a segment
    eigenvalues: Array  # for a pseudo-equilibrium, of the motion along its switches
    kind: str  # "regular", "virtual" or "pseudo"
    stable: bool  # a segment is if nothing grows
    memory: int = 0
    ends: Array | None = None  # (2, d), for a segment of rest
    notes: tuple[str, ...] = field(default=(), repr=False)


class Rest(NamedTuple):
    """A zero of the field, in scaled variables."""

    x: Array
    sides: Array
    sliding: tuple[int, ...]


def equilibria(model: Model, inputs: Any, box: Any) -> list[Equilibrium]:
    plant = Plant.of(model, inputs)
    if plant.period:
        raise PwcoreError(
            "A forced system has no equilibria. Set the forcing to 0 in model.source(), and parse "
            "that; or ask for an orbit."
        )
    limits, rng = _limits(plant, box), np.random.default_rng(0)
    points = rng.uniform(limits[0], limits[1], (_SAMPLES, plant.dim))
    if limits[1][0] == _FAR:
        points = rng.standard_normal(points.shape) * 10 ** rng.uniform(-3, 3, (_SAMPLES, 1))
    found: list[Equilibrium] = []
    for mode in range(plant.field.modes):
        local, own = Local(plant, mode), list[Equilibrium]()
        for sides, sliding in _regimes(local, points):
            for each in _in_regime(local, sides, sliding, points[:_STARTS], limits):
                if not any(_holds(plant, other, each) for other in own):
                    own.append(each)
        found += own
    return sorted(found, key=lambda each: (each.kind == "virtual", each.memory, *each.x))


def zeros(local: Local, x: Array, sides: Array, sliding: tuple[int, ...]) -> Iterator[Rest]:
    """By Newton's method from states (n, d), with the shortest steps where there is a choice."""
    nodes = [*local.rows, *(local.levels[k] for k in sliding)]
    dim = x.shape[1]
    keys, x, sides = [*local.states, *map(sign, sliding)], x.copy(), np.tile(sides, (len(x), 1))
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            values = np.nan_to_num(local.values(nodes, x, sides), nan=1e100).clip(-1e100, 1e100)
            slopes = np.nan_to_num(local.slopes(nodes, keys, x, sides)).clip(-1e100, 1e100)
            sizes = np.linalg.norm(slopes, axis=2) + 1e-300
            step = (np.linalg.pinv(slopes / sizes[..., None]) @ (values / sizes)[..., None])[..., 0]
            reach = 1 + np.abs(x).max(axis=1)
            is_zero = np.abs(values / sizes).max(axis=1) < 1e-11 * reach
            if is_zero.all():
                break
            step /= np.maximum(np.abs(step).max(axis=1) / (10 * reach), 1)[:, None]
            step = np.nan_to_num(step) * ~is_zero[:, None]
            x = x - step[:, :dim]
            sides[:, [*sliding]] = sides[:, [*sliding]] - step[:, dim:]
    return (Rest(x[k], sides[k], sliding) for k in np.flatnonzero(is_zero))


def is_real(local: Local, rest: Rest) -> bool:
    """Whether it lies in its own region, where no rule acts and no slide ends."""
    x, sides, sliding = rest
    plant = local.plant
    others = [k for k in range(len(sides)) if k not in sliding]
    if np.any(np.abs(sides[[*sliding]]) > local.limits(sliding) + 1e-12):
        return False
    if np.any((sides * local.values(local.levels, x, sides))[others] < -1e-10):
        return False
    point = plant.field.variables(local.t, x, plant.u, mode=local.mode)
    return not any(
        all(height(plant.field.guards[label], point) > 0 for label, _ in edge.conditions)
        for edge in plant.field.edges
        if edge.source == local.mode
    )


def described(local: Local, rest: Rest, ends: Array | None = None) -> Equilibrium:
    plant, values = local.plant, local.eigenvalues(*rest)
    kind = "pseudo" if rest.sliding else "regular" if is_real(local, rest) else "virtual"
    bound = 0 if ends is None else 1e-9 * max(np.abs(values).max(initial=0), 1 / plant.tick)
    stable = bool(np.all(values.real < bound)) and local.attracts(*rest)
    notes = tuple(plant.beyond_data(rest.x))
    outer = None if ends is None else plant.rounded(ends)
    return Equilibrium(plant.rounded(rest.x), values, kind, stable, local.mode, outer, notes)


def free_directions(local: Local, rest: Rest) -> Array:
    """(d + sliding signs, k): those in which it is not isolated."""
    slopes = _slopes_at(local, rest)
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
    along = null_space(slopes, 1e-10)
    return along[:, np.linalg.norm(along[: len(rest.x)], axis=0) > 1e-9]


def are_joined(local: Local, one: Rest, other: Rest) -> bool:
    """Whether no slope turns round on the way from one to the other, as it does at a fold."""
    own = _slopes_at(local, one)
    shares = np.linspace(0, 1, _ON_THE_WAY)[:, None]
    x = one.x + shares * (other.x - one.x)
    sides = one.sides + shares * (other.sides - one.sides)
    changes = np.linalg.pinv(own) @ (_slopes_at(local, Rest(x, sides, one.sliding)) - own)
    return bool(np.isfinite(changes).all() and np.linalg.eigvals(changes).real.min() > -1)


def _slopes_at(local: Local, rest: Rest) -> Array:
    """Of the conditions for rest, in the states and the sliding signs."""
    nodes = [*local.rows, *(local.levels[k] for k in rest.sliding)]
    return local.slopes(nodes, [*local.states, *map(sign, rest.sliding)], rest.x, rest.sides)


def _limits(plant: Plant, box: Any) -> Array:
    """The scaled lowest and highest states (2, d)."""
    if box is None:
        if (known := plant.model.data_range) is None:
            return np.outer([-_FAR, _FAR], np.ones(plant.dim))
        low, high = (each[: plant.dim] for each in known)
        return plant.inward(np.array([low - (high - low) / 20, high + (high - low) / 20]))
    try:
        corners = np.array(box, dtype=float).reshape(plant.dim, 2).T
    except (TypeError, ValueError):
        corners = np.zeros((2, 1))
    if not (np.isfinite(corners).all() and np.all(corners[0] < corners[1])):
        raise PwcoreError(
            f"box must give [low, high] for each of {', '.join(plant.equations.states)}."
        )
    return plant.inward(corners)


def _regimes(local: Local, points: Array) -> Iterator[tuple[Array, tuple[int, ...]]]:
    """Sides that occur, each with some switches to slide on. Those with the most come first."""
    patterns = np.unique(local.own_sides(points), axis=0)
    moved = np.ptp(patterns, axis=0) > 0
    jumps = [k for k, switch in enumerate(local.switches) if switch.jumps and moved[k]]
    for count in range(min(len(jumps), _MOST_SLIDING), -1, -1):
        for sliding in combinations(jumps, count):
            own = patterns.copy()
            own[:, [*sliding]] = 0
            yield from ((sides, sliding) for sides in np.unique(own, axis=0))


def _in_regime(
    local: Local, sides: Array, sliding: tuple[int, ...], starts: Array, limits: Array
) -> Iterator[Equilibrium]:
    def is_inside(rest: Rest) -> bool:
        return bool(np.all((limits[0] <= rest.x) & (rest.x <= limits[1])))

    def counts(rest: Rest) -> bool:
        return is_inside(rest) and is_real(local, rest)

    seen: list[Equilibrium] = []
    found = [*filter(is_inside, zeros(local, starts, sides, sliding))]
    for rest in sorted(found, key=lambda each: np.abs(each.sides[[*sliding]]).sum()):
        along, own = free_directions(local, rest), described(local, rest)
        if any(_holds(local.plant, other, own) for other in seen):
            continue
        if along.size and (ends := _segment(local, rest, along[:, 0], counts)):
            x = (ends[0].x + ends[1].x) / 2
            own_sides = (ends[0].sides + ends[1].sides) / 2
            middle = next(zeros(local, x[None], own_sides, sliding), rest)
            seen.append(described(local, middle, np.array([end.x for end in ends])))
            if along.shape[1] > 1 or not _holds(local.plant, seen[-1], own):
                break  # an area or a curve of rest, of which that is one chord
        elif not along.size and (counts(rest) or not sliding):
            seen.append(own)
    yield from seen


def _segment(local: Local, rest: Rest, along: Array, counts: Callable[[Rest], bool]) -> list[Rest]:
    """The two ends of the stretch of rest around a point, or none if it has no such stretch."""
    way, turn = np.split(along / np.linalg.norm(along[: len(rest.x)]), [len(rest.x)])

    def moved(distance: float) -> Rest | None:
        target, sides = rest.x + distance * way, rest.sides.copy()
        sides[[*rest.sliding]] += distance * turn
        near = next(zeros(local, target[None], sides, rest.sliding), None)
        is_there = near and abs((near.x - target) @ way) < abs(distance) / 2
        return near if near and is_there and counts(near) else None

    if not counts(rest):
        return []
    ends = []
    for direction in (-1, 1):
        inside, outside, end = 0.0, 1e-3 * direction, rest
        while (farther := moved(outside)) and abs(outside) < _FAR:
            inside, outside, end = outside, 4 * outside, farther
        while abs(outside - inside) > 1e-11 * (1 + abs(inside)):
            middle = (inside + outside) / 2
            if near := moved(middle):
                inside, end = middle, near
            else:
                outside = middle
        ends.append(end)
    return sorted(ends, key=lambda end: tuple(end.x.round(9)))


def _holds(plant: Plant, one: Equilibrium, other: Equilibrium) -> bool:
    """Whether the other is the same point, or lies on the first one's segment."""
    x = plant.inward(other.x)
    first, last = plant.inward(np.array([one.x, one.x]) if one.ends is None else one.ends)
    share = np.clip((x - first) @ (last - first) / (np.sum((last - first) ** 2) + 1e-300), 0, 1)
    return bool(np.abs(first + share * (last - first) - x).max() < _SAME * (1 + np.abs(x).max()))
