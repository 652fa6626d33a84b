"""`pwcore.simulate`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pwcore.common.errors import PwcoreError, suggest
from pwcore.common.solvers import arguments
from pwcore.common.solvers.filippov import Run
from pwcore.common.solvers.hybrid import HybridRun, clocked
from pwcore.common.solvers.solution import SimulationError, Solution, checked_start
from pwcore.common.solvers.transitions import Transition
from pwcore.common.types import Array

_METHODS = "DOP853", "RK45", "Radau", "BDF", "LSODA"
_MIN_STEPS, _OUTPUTS_PER_STEP = 8, 50
_ROUNDING = 1e-14  # a state that was once large is known no better than this share of that size

_USE_SIDES = (
    "If the field jumps, as with np.sign, list where in `switches`, and take the sign from `side`."
)


def simulate(
    field: Callable[..., Any],
    switches: Callable[..., Any] | Sequence[Callable[..., Any]] | None,
    x0: ArrayLike,
    t: ArrayLike,
    *,
    transitions: Transition | Sequence[Transition] = (),
    memory: int = 0,
    rtol: float = 1e-10,
    atol: ArrayLike | None = None,
    method: str = "DOP853",
    max_step: float | None = None,
) -> Solution:
    """Solve ``x' = field(t, x, side)`` in Filippov's sense, from x0 (d,) at the first time of t.

    `side` holds -1 or +1 for each switch; each branch must be smooth a little past its switches.
    A switch is a `Hyperplane`, or any smooth function of x or of t and x, whose sign is the side.

    `transitions` give the system a memory, which starts at `memory`, and may reset its state. The
    field is then ``field(t, x, side, memory)``. Impacts that accumulate end in lasting contact.

    `method` names one of SciPy's integrators: "Radau" suits stiff fields. A state at rest invites
    steps that could stride over a pulse of forcing, so by default none is longer than 50 output
    steps. `atol` is one number or one for each state; by default 1e-12, but less for a state
    that is small, and more for one that has been over 100.

    From a repelling switch, the solution stays on the side that it came from (+1 at the start), and
    says so in its `notes`. Raises `SimulationError` on blow-up, or when events accumulate.
    """
    x, times = checked_start(x0, t)
    origin = float(times[0])
    surfaces, timed = arguments.checked_switches(switches, x, origin)
    rules = arguments.checked_transitions(transitions, memory, x, origin)
    rate = arguments.checked_field(field, len(surfaces), rules)
    if method not in _METHODS:
        raise PwcoreError(f"Unknown method '{method}'; {suggest(method, _METHODS)}")
    if max_step is None:
        steps = np.diff(times) if len(times) > 1 else np.ones(1)
        max_step = float(min(steps.sum() / _MIN_STEPS, _OUTPUTS_PER_STEP * steps.mean()))
    if not (np.ndim(rtol) == 0 and rtol > 0 and max_step > 0):
        raise PwcoreError("rtol and max_step must be positive numbers.")

    with np.errstate(all="ignore"):
        sides = np.array(
            [1.0 if each(origin, x) >= 0 else -1.0 for each in map(_timed, surfaces, timed)]
        )
        rtol, floor, jitter, sizes = arguments.tolerances(
            rtol, atol, lambda *at: rate(*at, sides, memory), x, times, max_step
        )
        if with_clock := bool(rules) or any(timed):
            rate, x = _with_clock(rate, origin), np.append(x, 0.0)
            surfaces = [_on_clock(each, origin) for each in map(_timed, surfaces, timed)]
            floor = np.append(floor, rtol * max_step)
            jitter = np.append(jitter, 0)
            sizes = np.append(sizes, min(max_step, times[-1] - origin))
        options = {"rtol": rtol, "atol": floor, "max_step": max_step}
        rounding = _ROUNDING if atol is None else 0
        run = Run(surfaces, x, sizes, times, method, options, jitter, rounding)
        hybrid = HybridRun(run, rate, [clocked(rule, origin) for rule in rules], int(memory))
        try:
            solution = hybrid.solve()
        except SimulationError as error:
            if (
                run.chatters
                and not rules
                and arguments.ignores_sides(run.field, run.now, run.x, len(surfaces))
            ):
                error.args = (f"{error} {_USE_SIDES}",)
            raise
    return replace(solution, x=solution.x[:, :-1]) if with_clock else solution


def _timed(switch: Callable[..., Any], takes_time: bool) -> Callable[[float, Array], Any]:
    return switch if takes_time else lambda _, x: switch(x)


def _on_clock(switch: Callable[[float, Array], Any], origin: float) -> Callable[[Array], Any]:
    return lambda z: switch(origin + z[-1], z[:-1])


def _with_clock(rate: Callable[..., Array], origin: float) -> Callable[..., Array]:
    return lambda _, z, side, memory: np.append(rate(origin + z[-1], z[:-1], side, memory), 1.0)
