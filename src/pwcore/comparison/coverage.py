"""Whether a fit's 95% intervals hold the true coefficients of the dry-friction oscillator."""

from typing import Any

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
    return {
        name: estimate is not None and abs(estimate.value - truth) <= 1.96 * estimate.error
        for name, (estimate, truth) in estimates.items()
    }
