"""An adaptive, event-locating solver for any number of flat or curved switches."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate

from pwcore.errors import PwcoreError, suggest
from pwcore.solvers import arguments
from pwcore.solvers.modes import Motion, next_motion
from pwcore.solvers.roots import NOT_FINITE, first_failure
from pwcore.solvers.solution import Event, Mode, SimulationError, Solution, checked_start
from pwcore.solvers.switches import Switch, SwitchFunction
from pwcore.types import Array, Field, Settings

_METHODS = "DOP853", "RK45", "Radau", "BDF", "LSODA"
_MIN_STEPS, _OUTPUTS_PER_STEP = 8, 50
_BLOWN_UP = 1e150
_EVENT_WINDOW, _STEP_WINDOW = 100, 2000  # over which progress is judged

_USE_SIDES = (
    "If the field jumps, as with np.sign, list where in `switches`, and take the sign from `side`."
)


def simulate(
    field: Field,
    switches: SwitchFunction | Sequence[SwitchFunction] | None,
    x0: ArrayLike,
    t: ArrayLike,
    *,
    rtol: float = 1e-10,
    atol: ArrayLike | None = None,
    method: str = "DOP853",
    max_step: float | None = None,
) -> Solution:
    """Solve ``x' = field(t, x, side)`` in Filippov's sense, from x0 (d,) at the first time of t.

    `side` holds -1 or +1 for each switch; each branch must be smooth a little past its switches.
    A switch is a `Hyperplane` or any smooth function of x, whose sign gives the side. `method`
    names one of SciPy's integrators: "Radau" suits stiff fields. A state at rest invites steps that
    could stride over a pulse of forcing, so by default none is longer than 50 output steps.
    `atol` is one number or one for each state; by default 1e-12, and less for a small motion.

    From a repelling switch, the solution stays on the side that it came from (+1 at the start), and
    says so in its `notes`. Raises `SimulationError` on blow-up, or when events accumulate.
    """
    x, times = checked_start(x0, t)
    surfaces = arguments.checked_switches(switches, x)
    field = arguments.checked_field(field, len(surfaces))
    if method not in _METHODS:
        raise PwcoreError(f"Unknown method '{method}'; {suggest(method, _METHODS)}")
    if max_step is None:
        steps = np.diff(times) if len(times) > 1 else np.ones(1)
        max_step = float(min(steps.sum() / _MIN_STEPS, _OUTPUTS_PER_STEP * steps.mean()))
    if not (np.ndim(rtol) == 0 and rtol > 0 and max_step > 0):
        raise PwcoreError("rtol and max_step must be positive numbers.")
    with np.errstate(all="ignore"):
        sides = np.array([1.0 if each(x) >= 0 else -1.0 for each in surfaces])
        rtol, floor, jitter = arguments.tolerances(
            rtol, atol, lambda time: field(time, x, sides), x, times, max_step
        )
        options = {"rtol": rtol, "atol": floor, "max_step": max_step}
        run = _Run(field, [Switch(each, x) for each in surfaces], x, times, method, options, jitter)
        try:
            return run.solve()
        except SimulationError as error:
            if run.chatters and arguments.ignores_sides(field, run.now, run.x, len(surfaces)):
                error.args = (f"{error} {_USE_SIDES}",)
            raise


class _Run:
    """Its clock starts at zero, so that a late start costs no precision."""

    def __init__(
        self,
        field: Field,
        switches: list[Switch],
        x0: Array,
        times: Array,
        method: str,
        options: Settings,
        jitter: Array,
    ) -> None:
        self.jitter = jitter
        self.switches, self.rtol, self.atol = switches, options["rtol"], options["atol"]
        self.given_times, self.origin, self.times = times, float(times[0]), times - times[0]
        self.span = float(self.times[-1]) or 1.0
        self.motion_in = cache(
            partial(Motion, lambda t, x, side: field(self.origin + t, x, side), switches)
        )
        self.integrator = partial(getattr(integrate, method), t_bound=self.times[-1], **options)
        self.t, self.x = 0.0, x0
        self.path = np.tile(x0, (len(times), 1))
        self.notes: list[str] = []
        self.chatters = False

    @property
    def now(self) -> float:
        return self.origin + self.t

    def solve(self) -> Solution:
        sides = tuple(1 if switch(self.x) >= 0 else -1 for switch in self.switches)
        motion = self.choose(sides, [])
        changes = [Event(self.now, motion.mode)]
        while (guard := self.follow(motion)) is not None:
            guess, ended = list(motion.mode), list(motion.sliding)
            if guard < len(motion.free):  # it reached a switch, and most likely crosses it
                ended.append(motion.free[guard])
                guess[ended[-1]] *= -1
                on_it = tuple(0 if k in ended else side for k, side in enumerate(guess))
                self.x = self.motion_in(on_it).project(self.x)  # the event's time is rounded
            else:  # a branch stopped pushing, and takes the state away
                which, above = divmod(guard - len(motion.free), 2)
                guess[motion.sliding[which]] = 1 if above else -1
            motion = self.choose(tuple(guess), ended)
            changes.append(Event(self.now, motion.mode))
            self.check_events(changes)
        return Solution.of(self.given_times, self.path, changes, self.notes)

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

    def follow(self, motion: Motion) -> int | None:
        """Advance to the end, or to the first guard that fails, whose index is returned."""
        if self.t >= self.times[-1]:
            return None
        if not np.isfinite(motion(self.t, self.x)).all():
            raise SimulationError("The field is not finite", self.now)
        solver, steps, milestone = self.integrator(motion, self.t, self.x), 0, self.t
        while solver.status == "running":
            self.step(solver)
            curve = solver.dense_output()

            def guards(times: Array, curve: integrate.DenseOutput = curve) -> Array:
                return np.array(
                    [motion.guards(*at) for at in zip(times, curve(times).T, strict=True)]
                )

            failure = None
            if self.switches:
                slack = [self.resolution(self.switches[k]) for k in motion.free]
                pushes = motion.guards(self.t, self.x)[len(slack) :]
                blurs = [
                    np.abs(self.switches[k].gradient(self.x)) @ self.jitter for k in motion.sliding
                ]
                slack += list(1e-10 * np.abs(pushes).max(initial=0) + 2 * np.repeat(blurs, 2))
                failure = first_failure(guards, self.t, solver.t, np.array(slack))
            end = float(failure[0] if failure else solver.t)
            for index in range(*np.searchsorted(self.times, [self.t, end], side="right")):
                self.path[index] = motion.project(curve(self.times[index]))
            self.t, self.x = end, motion.project(curve(end))
            for switch in self.switches:
                switch.calibrate(self.x)
            if failure and failure[1] == NOT_FINITE:
                raise SimulationError("A switch or a sliding field stops being finite", self.now)
            if failure:
                return failure[1]

            if (
                any(
                    abs(self.switches[k](solver.y)) > 10 * self.resolution(self.switches[k])
                    for k in motion.sliding
                )
                and solver.status == "running"
            ):
                solver = self.integrator(motion, self.t, self.x)  # it drifted off a curved switch
            if (steps := steps + 1) % _STEP_WINDOW == 0:
                if self.t - milestone < 1e-5 * (self.times[-1] - self.t):
                    self.chatters = True
                    advice = 'The field is singular there, or stiff: try method="Radau".'
                    raise SimulationError("The steps became too small to finish", self.now, advice)
                milestone = self.t
        return None

    def step(self, solver: integrate.OdeSolver) -> None:
        solver.step()
        size = np.abs(solver.y).max()
        if solver.status == "failed" or not size < _BLOWN_UP:
            what = "The solution blows up, or the field stops being finite,"
            raise SimulationError(what, self.now, f"The largest state there is {size:.3g}.")

    def check_events(self, changes: list[Event]) -> None:
        """Stop when events keep speeding up, and the end is out of reach at their pace."""
        if (len(changes) - 1) % _EVENT_WINDOW:
            return
        windows = np.diff([change.t for change in changes[::_EVENT_WINDOW]])
        quickening = windows[-1] <= max(0.05 * windows.max(), 1e-6 * self.span)
        if quickening and windows[-1] < 1e-3 * (self.times[-1] - self.t):
            self.chatters = True
            advice = f"The last {_EVENT_WINDOW} came within {windows[-1]:.3g} of each other."
            raise SimulationError(
                "Events accumulate without end (Zeno behaviour)", self.now, advice
            )
