"""`model.sweep`: an attractor along a parameter, and the bifurcations on the way."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pwcore.common.errors import PwcoreError
from pwcore.common.types import Array
from pwcore.model.interface import Model
from pwcore.uses.analysis.branches import Bifurcation, Family, Point, ending, error_of, follow
from pwcore.uses.analysis.plant import Plant
from pwcore.uses.analysis.settling import Settled, settle, with_scales

if TYPE_CHECKING:
    import pandas as pd

_FIRST_ROUNDS, _ROUNDS = 7, 4  # of settling, which is slow at first and beside a bifurcation
_REPORTS = 20
_NUDGE = 1e-2  # of the scales, off a state that may have turned unstable
_BEYOND = 2e-3  # of a step: where the other side of a bifurcation is looked at
_TOGETHER = 0.02  # of a step: two branches that end so near each other meet
_BIRTHS = "period doubling", "Hopf", "torus"
# Where two do, the name of the first of these kinds that either has.
_TELLING = *_BIRTHS, "onset of sliding", "grazing", "border collision", "fold"


@dataclass(frozen=True, eq=False)
class Sweep:
    """A bifurcation diagram: the attractor at each of the `values`, and the `events` between."""

    name: str
    values: Array
    states: tuple[str, ...]
    motions: list[str]  # for each value: "rest", "periodic", "aperiodic" or "unbounded"
    periods: Array  # (values,); NaN where there is none
    multipliers: Array  # (values,): the size of the largest
    points: list[Array]  # each (n, d)
    events: list[Bifurcation]
    notes: list[str]
    section: str  # where the points are taken

    def __repr__(self) -> str:
        events = "; ".join(f"{event.kind} at {event.value:.6g}" for event in self.events)
        return f"<Sweep of {len(self.values)} values of {self.name}: {events or 'no events'}>"

    def to_frame(self) -> "pd.DataFrame":
        """A row for each point of the diagram."""
        import pandas as pd  # slow to import

        points = [
            own if len(own) else np.full((1, len(self.states)), np.nan) for own in self.points
        ]
        own = self.values, np.array(self.motions), self.periods, self.multipliers
        names = [self.name, *(f"{n}_" if n in (self.name, *self.states) else n for n in _COLUMNS)]
        counts = [*map(len, points)]
        table = {name: np.repeat(column, counts) for name, column in zip(names, own, strict=True)}
        return pd.DataFrame(table | dict(zip(self.states, np.vstack(points).T, strict=True)))

    def plot(self, state: str | None = None, axes: Any = None) -> Any:
        """The bifurcation diagram of one state, by default the first, as a Matplotlib figure."""
        return import_module("pwcore.uses.analysis.diagram").diagram(self, state, axes)


_COLUMNS = "motion", "period", "multiplier"


class _End(NamedTuple):
    """Of a branch."""

    kind: str
    last: Point
    step: float  # by which it was followed
    coexists: bool = False


def sweep(
    model: Model,
    name: str,
    values: Any,
    x0: Any,
    inputs: Any,
    memory: Any,
    report: Callable[[str], None],
) -> Sweep:
    values, plant = _checked(values), Plant.of(model, inputs, name)
    start = plant.checked_state(x0)
    mode = plant.model.starting_mode(start, memory)
    plant = with_scales(plant.at(name, values[0]), start, mode)
    family: Family = lru_cache(maxsize=8)(lambda value: plant.at(name, value))
    point = Point(values[0], settle(plant, plant.inward(start), mode, _FIRST_ROUNDS))
    found, ends = [point.shown()], list[_End]()
    for k, value in enumerate(values[1:].tolist(), 1):
        if k % max(len(values) // _REPORTS, 1) == 0:
            report(f"value {k + 1} of {len(values)}: {name} = {value:.6g}")
        point, passed = _next(point, family, value, values[k - 1 :: -1].tolist())
        found.append(point.shown())
        ends += passed
    events = []
    for kind, last, way, coexists in _distinct([e for e in ends if _has_length(e, family)]):
        report(f"the {kind} at {last.value:.6g}")
        notes = family(last.value).beyond_data(_states_of(last.settled))
        error = error_of(last, plant, name, way)
        events.append(Bifurcation(kind, float(last.value), float(error), coexists, tuple(notes)))
    return _gathered(name, values, family, found, events)


def _next(
    point: Point, family: Family, value: float, earlier: list[float]
) -> tuple[Point, list[_End]]:
    """The attractor at the next value, and the ends of branches that are met on the way.

    A new attractor is followed back too, over the `earlier` values, to where it begins.
    """
    ends, step = list[_End](), value - point.value
    if point.is_on_a_branch(family(point.value)):
        if (point := follow(point, family, value)).value == value:
            return point, []
        ends.append(_End(ending(point, family, _BEYOND * step), point, step))
    last = point.shown()
    nudge = _NUDGE * np.cos(np.arange(len(last.x))) if ends else 0.0
    rounds = _FIRST_ROUNDS if ends else _ROUNDS
    first = point = Point(value, settle(family(value), last.x + nudge, last.mode, rounds))
    for goal in earlier if point.is_on_a_branch(family(value)) else ():
        if (first := follow(first, family, goal)).value != goal:
            kind = ending(first, family, -_BEYOND * step)
            # What is born in a smooth bifurcation has a multiplier near 1 there, as at a fold.
            is_born = ends and ends[0].kind in _BIRTHS and goal == earlier[0] and kind == "fold"
            if not is_born:
                ends.append(_End(kind, first, -step, coexists=goal != earlier[0]))
            break
    return point, ends


def _has_length(end: _End, family: Family) -> bool:
    """An orbit that can be followed neither way, as may one that chatters, ends no branch."""
    goal = end.last.value - _TOGETHER * end.step
    return follow(end.last, family, goal).value == goal


def _distinct(ends: list[_End]) -> list[_End]:
    """In the order in which they were met."""
    kept: list[_End] = []
    for end in sorted(ends, key=lambda end: _TELLING.index(end.kind)):
        if all(abs(end.last.value - k.last.value) > _TOGETHER * abs(end.step) for k in kept):
            kept.append(end)
    return [end for end in ends if any(end is other for other in kept)]


def _states_of(settled: Settled) -> Array:
    return settled.cycle.path.x if settled.cycle else settled.points


def _gathered(
    name: str, values: Array, family: Family, found: list[Settled], events: list[Bifurcation]
) -> Sweep:
    plants = [*map(family, values.tolist())]
    cycles = [each.cycle for each in found]
    outside = [
        (value, notes[0])
        for value, plant, each in zip(values, plants, found, strict=True)
        if len(each.points) and (notes := plant.beyond_data(_states_of(each)))
    ]
    notes = [
        f"At {len(outside)} of the values the answer lies beyond the data. "
        f"The first is {value:.6g}: {note}"
        for value, note in outside[:1]
    ]
    if plants[0].model.has_scales and name in plants[0].values:
        notes.append(
            f"The data had one value of {name}, so any other rests on the equations' form."
        )
    return Sweep(
        name=name,
        values=values,
        states=plants[0].model.names.states,
        motions=[each.motion for each in found],
        periods=np.array([c.period * c.plant.tick if c else np.nan for c in cycles]),
        multipliers=np.array(
            [np.abs(c.multipliers).max(initial=0) if c else np.nan for c in cycles]
        ),
        points=[plant.outward(each.points) for plant, each in zip(plants, found, strict=True)],
        events=events,
        notes=notes,
        section=max(plants, key=lambda plant: plant.period).section,
    )


def _checked(values: Any) -> Array:
    try:
        values = np.array(values, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    steps = np.diff(values) if values.ndim == 1 else np.empty(0)
    if not (len(steps) and np.isfinite(values).all() and (np.all(steps > 0) or np.all(steps < 0))):
        raise PwcoreError(
            "values must be two or more finite numbers, which only rise or only fall."
        )
    return values
