"""Whether the verdict can be trusted: fits of random systems through faulty sensors."""

from typing import Any

import numpy as np

from pwcore.common.solvers.solution import SimulationError
from pwcore.common.types import Array
from pwcore.comparison.random_systems import SAMPLES, STEP, random_drive, random_system
from pwcore.fitting import fit

FAULTS = "none", "spikes", "sentinel", "dropout", "counts", "slow", "delay", "drift", "joined"
_RIGHT = 0.05  # an error on fresh runs, relative to the states' spread
_FRESH_RUNS = 2


def trial(index: int, rng: np.random.Generator) -> dict[str, Any]:
    """Fit one record with the defaults, and score the model on new starts and new inputs."""
    system, fault = random_system(index, rng), str(rng.choice(FAULTS))
    t, lateness = STEP * np.arange(SAMPLES), STEP * rng.integers(2, 7)
    delay = lateness if fault == "delay" else 0.0

    def record() -> tuple[Array, Array]:
        drive = random_drive(rng)
        start = rng.uniform(-0.2, 0.9, system.dim)
        return system.run(start, lambda t: drive(t - delay))[:, : system.measured], drive(t)

    x, u = record()
    if fault == "joined":
        cut = rng.integers(SAMPLES // 4, SAMPLES // 2)
        x, u = (np.r_[a[:cut], b[: SAMPLES - cut]] for a, b in zip((x, u), record(), strict=True))
    noise = float(np.exp(rng.uniform(np.log(0.002), np.log(0.02))))
    y = _spoilt(x + noise * x.std(axis=0) * rng.standard_normal(x.shape), fault, rng)
    model = fit(y, t, inputs=u, second_order=system.second_order, holdout=0.2)

    error = max(_fresh_error(model, t, *record()) for _ in range(_FRESH_RUNS))
    right = error < _RIGHT and len(model.switches) == system.switches and model.quality != "poor"
    row = {"kind": system.kind, "inside": system.switches is not None, "fault": fault}
    return row | {"noise": noise, "quality": model.quality, "error": error, "right": right}


def _fresh_error(model: Any, t: Array, x: Array, u: Array) -> float:
    try:
        run = model.predict(x, t, u).x[:, : x.shape[1]]
    except SimulationError:
        return np.inf
    return float(np.sqrt(np.mean(((run - x) / x.std(axis=0)) ** 2)))


def _spoilt(y: Array, fault: str, rng: np.random.Generator) -> Array:
    column, spread = y[:, 0], y[:, 0].std()
    match fault:
        case "spikes":
            at = rng.choice(SAMPLES, SAMPLES // 100, replace=False)
            column[at] += spread * rng.choice([-1, 1], len(at)) * rng.uniform(0.5, 3, len(at))
        case "sentinel":
            column[rng.choice(SAMPLES, 3)] = -9999
        case "dropout":
            first = rng.integers(50, SAMPLES - 100)
            column[first : first + rng.integers(5, 50)] = 0
        case "counts":
            column[:] = np.round(column / spread * 25) * spread / 25
        case "slow":
            column[:] = np.repeat(column[::3], 3)
        case "drift":
            column += spread * rng.uniform(0.05, 0.2) * np.linspace(0, 1, SAMPLES)
    return y
