"""An adaptive, event-locating solver for any number of flat or curved switches."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate

from pwcore.common.solvers.modes import Motion, next_motion
from pwcore.common.solvers.roots import NOT_FINITE, first_failure
from pwcore.common.solvers.solution import Event, Mode, SimulationError, Solution
from pwcore.common.solvers.switches import Switch, SwitchFunction
from pwcore.common.types import Array, Field, Settings

_BLOWN_UP = 1e150
_ROUNDED = 1e-13  # of the span: the most by which rounding moves an event
_EVENT_WINDOW, _STEP_WINDOW = 100, 2000  # over which progress is judged


class Stop(NamedTuple):
    """A function of the state, whose sign a run must keep to within a slack."""

    function: Callable[[Array], float]
    sign: int
    slack: float


class Run:
    """Its clock starts at zero, so that a late start costs no precision."""

    def __init__(
        self,
        switches: list[SwitchFunction],
        x0: Array,
        sizes: Array,
        times: Array,
        method: str,
        options: Settings,
        jitter: Array,
        rounding: float,
    ) -> None:
        """`sizes` (d,) grow with the states, and so does `atol`, to `rounding` times each."""
        self.sizes, self.rounding = sizes, rounding
        self.switches = [Switch(each, x0, sizes) for each in switches]
        self.jitter, self.max_step = jitter, options["max_step"]
        self.rtol, self.atol = options["rtol"], options["atol"]
        self.given_times = times
        self.origin = float(times[0])
        self.times = times - times[0]
        self.span = float(self.times[-1]) or 1.0
        self.method = partial(getattr(integrate, method), t_bound=self.times[-1], **options)
        self.t, self.x = 0.0, x0
        self.path = np.tile(x0, (len(times), 1))
        self.notes: list[str] = []
        self.changes: list[Event] = []
        self.chatters = False
        self.bouncing = False  # then events may accumulate, since they end in contact
        self.constraints: list[Switch] = []  # whose slopes the field of a contact takes
        self.first_step: float | None = None

    @property
    def now(self) -> float:
        return self.origin + self.t

    def enter(self, field: Field, label: dict[str, Any]) -> None:
        """Go on with a field. `label` is what the events say beside the mode, from now on."""
        self.field, self.label = field, label
        self.motion_in = cache(
            partial(Motion, lambda t, x, side: field(self.origin + t, x, side), self.switches)
        )
        self.take(self.choose(tuple(1 if s(self.x) >= 0 else -1 for s in self.switches), []))
        self.label = label | {"transition": None}

    def take(self, motion: Motion) -> None:
        self.motion = motion
        self.changes.append(Event(self.now, motion.mode, **self.label))
        if not self.bouncing:
            self.check_events(self.changes)

    def jump(self, x: Array) -> None:
        """An output at this very time keeps the state from before the jump."""
        if not np.isfinite(x).all():
            raise SimulationError("A reset gives a state that is not finite", self.now)
        self.x = x

    def land_on(self, guard: Switch) -> None:
        """An event's time is rounded, which leaves a fast state visibly short of it or past it."""
        if abs(height := guard(self.x)) > self.resolution(guard):
            velocity = self.motion(self.t, self.x)
            delay = height / np.float64(guard.along(self.x, velocity))
            if abs(delay) < _ROUNDED * self.span:  # more is a guard that jumps
                self.x = self.x - delay * velocity

    def solution(self) -> Solution:
        return Solution.of(self.given_times, self.path, self.changes, self.notes)

    def advance(self, stops: Sequence[Stop]) -> int | None:
        """Run to the end, or to the first of the stops, whose index is returned."""
        while (guard := self.follow(motion := self.motion, stops)) is not None:
            if guard >= (own := len(motion.free) + 2 * len(motion.sliding)):
                return guard - own
            guess, ended = list(motion.mode), list(motion.sliding)
            if guard < len(motion.free):  # it reached a switch, and most likely crosses it
                ended.append(motion.free[guard])
                guess[ended[-1]] *= -1
                on_it = tuple(0 if k in ended else side for k, side in enumerate(guess))
                self.x = self.motion_in(on_it).project(self.x)  # the event's time is rounded
            else:  # a branch stopped pushing, and takes the state away
                which, above = divmod(guard - len(motion.free), 2)
                guess[motion.sliding[which]] = 1 if above else -1
            self.take(self.choose(tuple(guess), ended))
        return None

    def choose(self, guess: Mode, ended: list[int]) -> Motion:
        near = [abs(s(self.x)) <= self.resolution(s) for s in self.switches]
        active = [k for k, on in enumerate(near) if on or k in ended]
        motion, unique = next_motion(self.motion_in, self.t, self.x, guess, active, self.span)
        if not unique:
            self.notes.append(
                f"The solution is not unique at t = {self.now:.9g}, where a switch repels; "
                f"this one goes on in mode {motion.mode}."
            )
        self.x = motion.project(self.x)
        return motion

    def resolution(self, switch: Switch) -> float:
        """The value of a switching function that the tolerances cannot tell from zero."""
        return float(np.abs(switch.gradient(self.x)) @ (self.atol + self.rtol * np.abs(self.x)))

    def follow(self, motion: Motion, stops: Sequence[Stop]) -> int | None:
        """Advance to the end, or to the first guard that fails, whose index is returned."""
        if self.t >= self.times[-1]:
            return None
        if not np.isfinite(motion(self.t, self.x)).all():
            raise SimulationError("The field is not finite", self.now)
        first = self.first_step and min(self.first_step, self.times[-1] - self.t, self.max_step)
        solver = self.integrator(motion, first or None)
        steps, milestone, self.first_step = 0, self.t, None
        while solver.status == "running":
            self.step(solver)
            curve = solver.dense_output()

            def guards(times: Array, curve: integrate.DenseOutput = curve) -> Array:
                states = curve(times).T
                own = [motion.guards(*at) for at in zip(times, states, strict=True)]
                more = [[stop.sign * stop.function(x) for stop in stops] for x in states]
                return np.hstack([own, more])

            failure = None
            if self.switches or stops:
                slack = [self.resolution(self.switches[k]) for k in motion.free]
                pushes = motion.guards(self.t, self.x)[len(slack) :]
                blurs = [
                    np.abs(self.switches[k].gradient(self.x)) @ self.jitter for k in motion.sliding
                ]
                slack += list(1e-10 * np.abs(pushes).max(initial=0) + 2 * np.repeat(blurs, 2))
                slack += [stop.slack for stop in stops]
                failure = first_failure(guards, self.t, solver.t, np.array(slack))
            end = float(failure[0] if failure else solver.t)
            for index in range(*np.searchsorted(self.times, [self.t, end], side="right")):
                self.path[index] = motion.project(curve(self.times[index]))
            self.t, self.x = end, motion.project(curve(end))
            self.sizes = np.maximum(self.sizes, np.abs(self.x))
            self.atol = np.maximum(self.atol, self.rounding * np.abs(self.x))
            for switch in (*self.switches, *self.constraints):
                switch.calibrate(self.x, self.sizes)
            if failure and failure[1] == NOT_FINITE:
                raise SimulationError(
                    "A switch, a guard or a sliding field stops being finite", self.now
                )
            if failure:
                return failure[1]

            slid_on = [self.switches[k] for k in motion.sliding]
            has_drifted = any(abs(each(solver.y)) > 10 * self.resolution(each) for each in slid_on)
            if has_drifted and solver.status == "running":  # off a curved switch
                solver = self.integrator(motion)
            if (steps := steps + 1) % _STEP_WINDOW == 0:
                if self.t - milestone < 1e-5 * (self.times[-1] - self.t):
                    self.chatters = True
                    advice = 'The field is singular there, or stiff: try method="Radau".'
                    raise SimulationError("The steps became too small to finish", self.now, advice)
                milestone = self.t
        return None

    def integrator(self, motion: Motion, first_step: float | None = None) -> integrate.OdeSolver:
        return self.method(motion, self.t, self.x, atol=self.atol, first_step=first_step)

    def step(self, solver: integrate.OdeSolver) -> None:
        solver.step()
        size = np.abs(solver.y).max()
        if solver.status == "failed" or not size < _BLOWN_UP:
            what = "The solution blows up, or the field stops being finite,"
            raise SimulationError(what, self.now, f"The largest state there is {size:.3g}.")

    def check_events(self, changes: list[Event]) -> None:
        """Stop when events keep speeding up, and the end is out of reach at their pace."""
        if len(changes) == 1 or (len(changes) - 1) % _EVENT_WINDOW:
            return
        windows = np.diff([change.t for change in changes[::_EVENT_WINDOW]])
        quickening = windows[-1] <= max(0.05 * windows.max(), 1e-6 * self.span)
        if quickening and windows[-1] < 1e-3 * (self.times[-1] - self.t):
            self.chatters = True
            advice = f"The last {_EVENT_WINDOW} came within {windows[-1]:.3g} of each other."
            raise SimulationError(
                "Events accumulate without end (Zeno behaviour)", self.now, advice
            )
