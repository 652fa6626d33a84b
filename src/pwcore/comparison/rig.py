"""A driven slider with friction, and the ways in which real sensors would spoil its record.

x'' = -4 x - 0.3 x' + 2 u - 0.8 sign(x'), from (2, 0). Only the position is measured.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

from pwcore.common.types import Array

TRUTH = {"x": -4.0, "x_dot": -0.3, "u": 2.0, "sign(s1)": -0.8}
OPTIONS: dict[str, Any] = {"second_order": True, "state_names": ["x"], "input_names": ["u"]}
NOISE = 0.005
_TICK = 2e-4  # the step of the plain integrator below


class Run(NamedTuple):
    """One record of the rig, with its true velocity."""

    t: Array  # each (samples,)
    x: Array
    v: Array
    u: Array


def drive(t: Any) -> Any:
    return 1.2 * np.sin(1.1 * t) + 0.8 * np.sin(2.7 * t + 1) + 0.6 * np.sin(0.37 * t + 2)


def motion(
    duration: float = 30,
    rate: float = 50,
    start: tuple[float, float] = (2, 0),
    acting: Callable[[Array], Array] = drive,
    pushes: Array | None = None,
    since: float = 0,
) -> Run:
    """By the leapfrog method. `pushes` (samples,) is a further force, held over each sample."""
    count, ticks = round(duration * rate), max(round(1 / rate / _TICK), 1)
    h, t = 1 / rate / ticks, since + np.arange(count) / rate
    force = 2 * acting(t[:, None] + h * (np.arange(ticks) + 0.5))
    force += 0 if pushes is None else pushes[:, None]
    (x, v), path = start, []
    for row in force.tolist():
        path.append((x, v))
        for push in row:
            x += h / 2 * v
            free = v + h * (push - 4 * x - 0.3 * v)
            v = free - 0.8 * h if free > 0.8 * h else free + 0.8 * h if free < -0.8 * h else 0.0
            x += h / 2 * v
    return Run(t, *np.transpose(path), drive(t))  # type: ignore[call-arg]


def with_white_noise(rng: np.random.Generator, **options: Any) -> Run:
    run = motion(**options)
    return run._replace(x=run.x + rng.normal(0, NOISE, len(run.t)))


def with_process_noise(rng: np.random.Generator, **options: Any) -> Run:
    """A white force of 0.5 on the mass, drawn at each sample."""
    return with_white_noise(rng, pushes=rng.normal(0, 0.5, 1500), **options)


def with_filtered_noise(rng: np.random.Generator, **options: Any) -> Run:
    """Noise of twice the usual size, through a first-order filter of 2 to 20 samples."""
    run = motion(**options)
    keep = np.exp(-1 / np.exp(rng.uniform(np.log(2), np.log(20))))
    noise = lfilter([(1 - keep**2) ** 0.5], [1, -keep], rng.normal(0, 2 * NOISE, 2 * len(run.t)))
    return run._replace(x=run.x + noise[len(run.t) :])


NOISES = {"white": with_white_noise, "process": with_process_noise, "filtered": with_filtered_noise}
