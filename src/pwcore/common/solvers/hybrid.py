"""A run with memory and resets: Filippov motion from one transition to the next.

The state carries its clock as a last component, so that a guard on time is one like any other.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pwcore.common.solvers.contact import Contact, departure
from pwcore.common.solvers.filippov import Run, Stop
from pwcore.common.solvers.solution import SimulationError, Solution
from pwcore.common.solvers.switches import Switch
from pwcore.common.solvers.transitions import Transition
from pwcore.common.types import Array

_LONGEST_CHAIN = 100  # of transitions at one instant
_TICK = 1e-9  # of a period: how near to a multiple of it counts as on it


class HybridRun:
    """Drives a `Run` through transitions, resets and contact."""

    def __init__(
        self,
        run: Run,
        field: Callable[[float, Array, Array, int], Array],
        transitions: Sequence[Transition],
        memory: int,
    ) -> None:
        """The field and the transitions take the state with its clock."""
        self.run, self.field, self.transitions, self.memory = run, field, transitions, memory
        self.guards = [
            [Switch(partial(guard, 0.0), run.x, run.sizes) for guard in each.guards]
            for each in transitions
        ]
        self.reached: dict[int, list[bool]] = {}  # each guard, of the transitions that lead on
        self.spent: set[int] = set()  # loops that have fired, and whose guards still hold
        self.looked: dict[int, int] = {}  # the last tick at which a sampled loop fired
        self.contact: Contact | None = None
        self.touched = -1  # the impact that ended in that contact

    def solve(self) -> Solution:
        run, chain, since = self.run, 0, -np.inf
        self.enter(None)
        while True:
            if (due := self.due()) is not None:
                chain, since = chain + 1 if run.t == since else 0, run.t
                if chain > _LONGEST_CHAIN:
                    advice = "Where two guards coincide, use a switch, which can be slid on."
                    raise SimulationError(
                        "Transitions follow each other without end", run.now, advice
                    )
                self.fire(due)
                continue
            stops, effects = self.watched()
            if (which := run.advance(stops)) is None:
                return run.solution()
            effects[which]()

    def enter(self, transition: int | None) -> None:
        """Take up the field of the memory, and see which of its guards have been reached."""
        run, field = self.run, partial(self.free_field, self.memory)
        label = {"memory": self.memory, "transition": transition, "contact": bool(self.contact)}
        run.constraints = [self.contact.guard, self.contact.rate] if self.contact else []
        run.enter(self.contact.constrained(field) if self.contact else field, label)
        self.reached = {
            k: [self.has_reached(guard) for guard in self.guards[k]]
            for k, each in enumerate(self.transitions)
            if each.source == self.memory and not (self.contact and k == self.touched)
        }
        self.spent &= {k for k, parts in self.reached.items() if all(parts)}

    def free_field(self, memory: int, t: float, z: Array, side: Array) -> Array:
        return self.field(t, z, side, memory)

    def flow(self) -> Callable[[Array], Array]:
        return partial(self.run.motion, 0.0)

    def has_reached(self, guard: Switch) -> bool:
        z, slack = self.run.x, self.run.resolution(guard)
        if abs(value := guard(z)) > slack:
            return value > 0
        return departure(guard, self.flow(), z, slack)[0] > 0

    def due(self) -> int | None:
        """The first transition in the list that fires now."""
        for k, parts in self.reached.items():
            every = self.transitions[k].every
            if every and (tick := self.tick(every)) is not None:
                slack = map(self.run.resolution, self.guards[k])
                holds = all(g(self.run.x) >= -s for g, s in zip(self.guards[k], slack, strict=True))
                if holds and self.looked.get(k) != tick:
                    return k
            elif not every and all(parts) and k not in self.spent:
                return k
        return None

    def tick(self, every: float) -> int | None:
        count = self.run.now / every
        near = abs(count - round(count)) <= _TICK + 4 * np.spacing(count)
        return round(count) if near else None

    def fire(self, k: int) -> None:
        run, transition = self.run, self.transitions[k]
        if transition.every:
            self.looked[k] = round(run.now / transition.every)
        if transition.reset:
            run.jump(transition.reset(0.0, run.x))
        self.memory, self.contact, run.bouncing = transition.target, None, transition.is_impact
        self.spent = {k} if transition.source == transition.target else set()
        self.enter(k)
        if not transition.is_impact:
            return
        (guard,), z = self.guards[k], run.x
        if abs(guard(z)) > (slack := run.resolution(guard)):
            return
        way, speed, pull = departure(guard, self.flow(), z, slack)
        if way < 0 < pull:  # a bounce: the next may come too soon for a usual step to see it
            run.first_step = 4 * abs(speed) / pull
        elif way > 0 and speed**2 <= 2 * pull * slack:
            reset = partial(transition.reset, 0.0)  # type: ignore[misc, arg-type]
            if (contact := Contact(guard, reset, self.flow(), z, slack)).is_possible:
                self.contact, self.touched = contact, k
                run.jump(contact.settled(z))
                self.enter(k)

    def watched(self) -> tuple[list[Stop], list[Callable[[], None]]]:
        """What must stay positive for the run to go on, and what to do if it does not."""
        run, stops = self.run, []
        effects: list[Callable[[], None]] = []
        for k, parts in self.reached.items():
            for part, (guard, reached) in enumerate(zip(self.guards[k], parts, strict=True)):
                stops.append(Stop(guard, 1 if reached else -1, run.resolution(guard)))
                effects.append(partial(self.cross, k, part))
            if (every := self.transitions[k].every) and all(parts):
                tick = self.tick(every)
                next_tick = every * (math.ceil(run.now / every) if tick is None else tick + 1)
                stops.append(Stop(partial(_until, next_tick - run.origin), 1, 0.0))
                effects.append(lambda: None)
        if self.contact:
            slack = 1e-9 * abs(self.contact.pressure(run.x))
            stops.append(Stop(self.contact.pressure, 1, slack))
            effects.append(self.lift_off)
        return stops, effects

    def cross(self, k: int, part: int) -> None:
        self.guards[k][part].calibrate(self.run.x, self.run.sizes)
        self.run.land_on(self.guards[k][part])
        self.reached[k][part] = not self.reached[k][part]
        self.spent.discard(k)
        # Other guards may have been reached at the same instant.
        for other, parts in self.reached.items():
            for place, guard in enumerate(self.guards[other]):
                if (other, place) != (k, part) and not parts[place]:
                    parts[place] = self.has_reached(guard)

    def lift_off(self) -> None:
        assert self.contact
        self.run.jump(self.contact.settled(self.run.x))
        self.contact = None
        self.enter(None)
        self.reached[self.touched] = [False]


def _until(time: float, z: Array) -> float:
    return float(time - z[-1])


def clocked(transition: Transition, origin: float) -> Transition:
    """For a state that carries the time since the origin."""

    def reset(_: float, z: Array) -> Array:
        return np.append(transition.reset(origin + z[-1], z[:-1].copy()), z[-1])  # type: ignore[misc]

    guards = [
        lambda _, z, guard=guard: guard(origin + z[-1], z[:-1]) for guard in transition.guards
    ]
    return replace(transition, guard=guards, reset=transition.reset and reset)
