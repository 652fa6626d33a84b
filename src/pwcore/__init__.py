"""Learn piecewise-smooth (Filippov) dynamical systems from trajectories.

The names in ``__all__`` are the public library; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pwcore.errors import PwcoreError
    from pwcore.fitting import fit, load
    from pwcore.hyperplanes import Hyperplane
    from pwcore.solvers.simulation import simulate
    from pwcore.solvers.solution import SimulationError
    from pwcore.solvers.transitions import Transition

__all__ = ["Hyperplane", "PwcoreError", "SimulationError", "Transition", "fit", "load", "simulate"]

# Loaded on first use, so that a job pays for, and depends on, only the modules that it needs.
_HOMES = {
    "Hyperplane": "hyperplanes",
    "PwcoreError": "errors",
    "SimulationError": "solvers.solution",
    "Transition": "solvers.transitions",
    "fit": "fitting",
    "load": "fitting",
    "simulate": "solvers.simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pwcore' has no attribute {name!r}")
    return getattr(import_module(f"pwcore.{_HOMES[name]}"), name)
