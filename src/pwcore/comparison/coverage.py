"""Whether a fit's 95% intervals hold the true coefficients, and its bands a fresh record."""

from typing import Any

import numpy as np

from pwcore.common.trajectories import Trajectories
from pwcore.comparison import rig
from pwcore.fitting import fit
from pwcore.model.forecast.bands import held_by_band


def covered(friction: Any, data: Trajectories) -> dict[str, bool]:
    """The fit must find the switch and the frequency itself. A term that it drops is a miss."""
    model: Any = fit(data.x, data.t, forcing_frequency="auto", state_names=["q", "p"])
    terms = model.coefficients()
    estimates = {
        "stiffness": (terms["p'"].get("q"), -1),
        "damping": (terms["p'"].get("p"), -friction.c),
        "friction": (terms["p'"].get("sign(s1)"), -friction.mu),
        "amplitude": (terms["p'"].get("cos(w t)"), friction.amplitude),
        "frequency": (model.forcing_frequency, friction.omega),
        "offset": (terms.get("s1", {}).get("1"), 0),
    }
    return _held(estimates)


def rig_covered(noise: str, rng: np.random.Generator) -> tuple[dict[str, bool], dict[str, float]]:
    """Likewise for the driven rig, of which the fit is told only that it is of second order.

    Also the shares of a fresh record that a forecast's 95% band holds, after its opening.
    """
    run = rig.NOISES[noise](rng)
    model: Any = fit(run.x, run.t, inputs=run.u, **rig.OPTIONS)
    terms = model.coefficients()["x_dot'"]
    hits = _held({name: (terms.get(name), truth) for name, truth in rig.TRUTH.items()})

    fresh = rig.NOISES[noise](rng, start=tuple(rng.uniform(-2, 2, 2)), since=rng.uniform(30, 300))
    forecast = model.predict(fresh.x, fresh.t, fresh.u, band=0.95)
    unknown = np.where(np.arange(len(fresh.t)) < model.opening, np.nan, 1)
    moving = np.where(fresh.v, 1, np.nan)  # at rest, any band would hold the velocity
    parts = {"readings": np.c_[fresh.x], "velocity": np.c_[np.nan * fresh.x, fresh.v * moving]}
    return hits, {name: held_by_band(forecast, y * unknown[:, None]) for name, y in parts.items()}


def _held(estimates: dict[str, tuple[Any, float]]) -> dict[str, bool]:
    return {
        name: estimate is not None and abs(estimate.value - truth) <= 1.96 * estimate.error
        for name, (estimate, truth) in estimates.items()
    }
