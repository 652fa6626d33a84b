"""The solver that an exported file carries, from the line below that begins it.

It takes the steps and follows the rules of the rollout kernel, so that their runs agree. The names
that are declared here stand for the model, which `python` writes in their place.
"""

# ruff: noqa: F821

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Array = np.ndarray
STATES: list[str]
INPUTS: list[str]
EPOCH: str | None
SPREAD: Array
STEP: float
TOLERANCE: float
PERIOD: float
DELAYS: list[float]
SHAPES: list[str]
DIRECT: list[list[float]]
BREAKAWAY: list[float]
TRANSITIONS: list[tuple[int, int, Callable[..., list[float]], Callable[..., list[float]]]]
switches: Callable[..., list[Any]]
field: Callable[..., list[float]]
usual_mode: Callable[[Array], int]

# The solver: RK4 between events, which are found by bisection.


class Run(NamedTuple):
    """What `simulate` returns."""

    t: Array  # (times,)
    x: Array  # (times, states)
    memories: Array  # (times,): the mode


def simulate(x0: Any, t: Any, inputs: Any = None, memory: int | None = None) -> Run:
    """A free run from x0 (states,), with inputs (times, inputs) as they were logged.

    It starts in the mode `memory`: by default, the one that the data had most often near x0.
    """
    x, t = np.array(x0, dtype=float, ndmin=1), getattr(t, "array", t)
    t = np.asarray(t.tz_convert(None) if getattr(t, "tz", None) else t)
    t = t - np.datetime64(EPOCH or t[0]) if t.dtype.kind == "M" else t
    t = t / np.timedelta64(1, "s") if t.dtype.kind == "m" else t.astype(float)
    inputs = inputs[INPUTS] if INPUTS and {*INPUTS} <= {*getattr(inputs, "columns", ())} else inputs
    u = np.empty((len(t), 0)) if inputs is None else np.c_[np.array(inputs, dtype=float)]
    if x.shape != (len(STATES),) or u.shape != (len(t), len(INPUTS)) or not (np.diff(t) > 0).all():
        raise ValueError(f"Give x0 for {STATES}, increasing times, and the inputs {INPUTS}.")
    for column in u.T:
        column[:] = np.interp(t, t[np.isfinite(column)], column[np.isfinite(column)])
    direct = u @ np.reshape(DIRECT, (len(INPUTS), len(x)))
    x = x - direct[0]
    for column, delay, shape in zip(u.T, DELAYS, SHAPES, strict=True):
        fresh = np.r_[True, np.diff(column)[:-1] != 0, True][-len(t) :] | (shape != "stale")
        column[:] = np.interp(t - t[0] - delay, t[fresh] - t[0], column[fresh])
    rates = np.diff(u, axis=0) / np.diff(t)[:, None] * [shape != "held" for shape in SHAPES]
    step = STEP or (t[-1] - t[0]) / 1000 or 1.0
    motion = _Motion(t[0], u[0], usual_mode(x) if memory is None else memory, step)
    motion.take_sides(0.0, x, anew=True)
    path, modes, tick = [x], [motion.mode], 0.0
    for k, span in enumerate(np.diff(t)):
        motion.t, motion.u, motion.du, now = t[k], u[k], rates[k], 0.0
        while now < span:
            # A sample that comes just after a tick was taken before it.
            due = tick - (t[k] - t[0]) if PERIOD else np.inf
            end = max(due, now) if due < span - 0.01 * PERIOD else span
            count = max(int(np.ceil((end - now) / step - 1e-6)), 1)
            for start in now + (end - now) * np.arange(count if end > now else 0) / count:
                x = motion.follow(start, x, (end - now) / count)
            if (now := end) < span:
                x, tick = motion.look_at_guards(now, x), tick + PERIOD
        if not (np.abs(x) < np.inf).all():
            raise ValueError(f"The model blows up at t = {t[k]:.9g}.")
        path.append(x)
        modes.append(motion.mode)
    return Run(t, np.array(path) + direct, np.array(modes))


class _Motion:
    """Its methods take the time s since the latest sample, and the state."""

    def __init__(self, t: float, u: Array, mode: int, step: float) -> None:
        self.t = t
        self.u = u
        self.du = 0 * u
        self.mode = mode
        self.step = step
        self.side = np.ones(len(BREAKAWAY))  # of each switch; 0 while the state slides on it
        self.stop: Any = None  # while it rests on one: the guard, what is held, and the push

    def levels(self, t: complex, x: Array, u: Array) -> list[Any]:
        return switches(t, x, u, self.mode)

    def at(self, function: Callable[..., Any], s: complex, x: Array, *more: Any) -> Array:
        return np.array(function(self.t + s, x, self.u + s * self.du, *more))

    def speed(self, function: Callable[..., Any], s: float, x: Array, rate: Array) -> Array:
        """How fast a function changes along a motion, by a complex step."""
        return self.at(function, s + 1e-30j, x + 1e-30j * rate).imag * 1e30

    def branch(self, s: float, x: Array, signs: Array) -> Array:
        return self.at(field, s, x, self.du, signs, self.mode)

    def slide(self, s: float, x: Array) -> tuple[Array, Array, Array]:
        """The rate; the signs, of which the sliding ones keep the state on; and their effects."""
        signs, on = self.side.copy(), np.flatnonzero(self.side == 0)
        rate, jumps = self.branch(s, x, signs), np.zeros((0, len(x)))
        for _ in range(len(on) if len(on) < 2 else 4):  # the field is linear in each sign
            jumps = np.array([self.branch(s, x, signs + e) - rate for e in np.eye(len(signs))[on]])
            speeds = self.speed(self.levels, s, x, rate)[on]
            effects = [self.speed(self.levels, s, x, rate + jump)[on] - speeds for jump in jumps]
            signs[on] -= np.linalg.lstsq(np.transpose(effects), speeds)[0]
            rate = self.branch(s, x, signs)
        return rate, signs, jumps

    def rate(self, s: float, x: Array) -> Array:
        rate = self.slide(s, x)[0]
        return rate - (self.stop[1] @ rate) * self.stop[2] if self.stop else rate

    def rk4(self, s: float, x: Array, h: float) -> Array:
        a = self.rate(s, x)
        b = self.rate(s + h / 2, x + h / 2 * a)
        c = self.rate(s + h / 2, x + h / 2 * b)
        return x + h / 6 * (a + 2 * b + 2 * c + self.rate(s + h, x + h * c))

    def follow(self, s: float, x: Array, h: float, halvings: int = 0) -> Array:
        """A step, in two halves if its error is too large."""
        if TOLERANCE and halvings < 25:
            with np.errstate(all="ignore"):
                whole, half = self.rk4(s, x, h), self.rk4(s, x, h / 2)
                errors = np.abs(self.rk4(s + h / 2, half, h / 2) - whole)
            if (
                not np.all(errors <= TOLERANCE * (1e-3 * SPREAD + np.abs(x)))
                and np.isfinite(x).all()
            ):
                x = self.follow(s, x, h / 2, halvings + 1)
                return self.follow(s + h / 2, x, h / 2, halvings + 1)
        return self.advance(s, x, h)

    def advance(self, s: float, x: Array, h: float) -> Array:
        end, x = s + h, self.held_on(s, x, h)
        for _ in range(100):  # after so many events, the step is finished as it is
            early = 0.0
            late = 0.0 if self.event(s, x, at_start=True) else end - s
            if not self.event(s + late, after := self.rk4(s, x, late), at_start=not late):
                return after
            while late - early > 1e-11 * h:
                middle = (early + late) / 2
                happened = self.event(s + middle, self.rk4(s, x, middle))
                early, late = (early, middle) if happened else (middle, late)
            s, x = s + late, self.rk4(s, x, late)
            x = self.event(s, x, at_start=not late)()
        return self.rk4(s, x, end - s)

    def event(self, s: float, x: Array, at_start: bool = False) -> Any:
        """None while the motion may go on. Else a function that changes it, and gives the state."""
        crossed = self.side * self.at(self.levels, s, x) < 0
        if not self.side.all() or self.stop:
            rate, signs, _ = self.slide(s, x)
            if self.stop and self.stop[1] @ rate < 0:
                return lambda: self.release(x, self.side, None)
            if (spent := np.abs(signs) > BREAKAWAY).any():
                return lambda: self.release(
                    x, np.where(spent, np.sign(signs), self.side), self.stop
                )
        if crossed.any() and not at_start:
            return lambda: self.choose_side(s, x, int(crossed.argmax()))
        return None if PERIOD else self.transition(s, x)

    def release(self, x: Array, side: Array, stop: Any) -> Array:
        self.side, self.stop = side, stop
        return x

    def choose_side(self, s: float, x: Array, switch: int) -> Array:
        signs, speeds = self.slide(s, x)[1], []
        for signs[switch] in (-1, 1):
            speeds.append(self.speed(self.levels, s, x, self.branch(s, x, signs))[switch])
        holds = abs(sum(speeds)) < BREAKAWAY[switch] * (speeds[0] - speeds[1])
        self.side[switch] = 0 if holds else np.sign(sum(speeds)) or -self.side[switch]
        return x

    def take_sides(self, s: float, x: Array, anew: bool = False) -> None:
        """Of the switches that the state is clearly off. With static friction it may be stuck."""
        for k, height in enumerate(self.at(self.levels, s, x)):
            size = np.linalg.norm(SPREAD * self.slope(self.levels, s, x)[:, k])
            if anew or abs(height) > 1e-7 * size:
                self.side[k] = side = 1 if height >= 0 else -1
            if anew and abs(height) < 1e-3 * size and BREAKAWAY[k] > 1:
                self.choose_side(s, x, k)
                self.side[k] = side * abs(self.side[k])

    def slope(self, function: Callable[..., Any], s: float, x: Array) -> Array:
        """Its gradients (states, values)."""
        return np.array([self.at(function, s, x + 1e-30j * e).imag * 1e30 for e in np.eye(len(x))])

    def held_on(self, s: float, x: Array, h: float) -> Array:
        """Back on the switches that are slid on, unless an input's leap has moved them away."""
        if len(INPUTS) and (self.side * self.at(self.levels, s, x) < 0).any():
            self.take_sides(s, x)
        on = np.flatnonzero(self.side == 0)
        for k, jump in zip(on, self.slide(s, x)[2] if len(on) else (), strict=True):
            height = self.at(self.levels, s, x)[k]
            pull = -self.slope(self.levels, s, x)[:, k] @ jump
            if abs(height) < pull * h / 4:
                x = x + height / pull * jump
            else:
                self.side[k] = 1 if height >= 0 else -1
        return x

    def transition(self, s: float, x: Array) -> Any:
        for source, target, guard, reset in TRANSITIONS:
            if source != self.mode or (self.stop and self.stop[0] is guard):
                continue
            heights = self.at(guard, s, x)
            impact = source == target and len(heights) == 1 and not PERIOD
            if heights.min() >= 0 and (not impact or self.speed(guard, s, x, self.rate(s, x)) > 0):
                return lambda: self.take(s, x, target, guard if impact else None, reset)
        return None

    def look_at_guards(self, s: float, x: Array) -> Array:
        for _ in range(12):
            before, due = self.mode, self.transition(s, x)
            x = due() if due else x
            if self.mode == before:
                break
        return x

    def take(self, s: float, x: Array, target: int, stop: Any, reset: Any) -> Array:
        """A transition. An impact whose bounce is too short to follow ends at rest on its stop."""
        if stop:
            normal = self.slope(stop, s, x)[:, 0]
            x = x - self.at(stop, s, x) * SPREAD**2 * normal / np.sum((SPREAD * normal) ** 2)
        x, self.mode, self.stop = self.at(reset, s, x), target, None
        self.take_sides(s, x)
        if not stop or abs(self.at(stop, s, x)[0]) > 1e-7 * np.linalg.norm(SPREAD * normal):
            return x

        def approach(s: float, x: Array) -> float:
            return float(self.speed(stop, s, x, self.rate(s, x))[0])

        speed, moment = approach(s, x), 1e-4 * self.step
        pull = (approach(s + moment, x + moment * self.rate(s, x)) - speed) / moment
        if speed <= -max(pull, 0) * self.step / 400:
            return x
        # The stop pushes the way that its impacts do. That may move the guard itself, or its speed.
        impulses = (self.slope(reset, s, x) - np.eye(len(x))).T * SPREAD**2
        slopes = np.array([(approach(s, x + e) - speed) / e.sum() for e in np.diag(1e-4 * SPREAD)])
        direct = abs(normal @ impulses @ normal) > abs(slopes @ impulses @ normal) * self.step / 2
        held = normal if direct else slopes
        if effect := held @ impulses @ held:
            push = impulses @ held / effect
            self.stop = (stop, held, push) if (speed if direct else pull) > 0 else None
            x = x if direct else x - (speed - pull * (normal @ push)) * push
        return x
