"""Whether a fit's 95% intervals hold the true coefficients."""

from typing import Any

from pwcore.comparison import rig
from pwcore.fitting import fit
from pwcore.trajectories import Trajectories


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


def rig_covered(run: rig.Run) -> dict[str, bool]:
    """Likewise for the driven rig, of which the fit is told only that it is of second order."""
    model: Any = fit(run.x, run.t, inputs=run.u, **rig.OPTIONS)
    terms = model.coefficients()["x_dot'"]
    return _held({name: (terms.get(name), truth) for name, truth in rig.TRUTH.items()})


def _held(estimates: dict[str, tuple[Any, float]]) -> dict[str, bool]:
    return {
        name: estimate is not None and abs(estimate.value - truth) <= 1.96 * estimate.error
        for name, (estimate, truth) in estimates.items()
    }
