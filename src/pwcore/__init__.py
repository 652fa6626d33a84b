"""Learn piecewise-smooth (Filippov) dynamical systems from trajectories.

The names in ``__all__`` are the public library; every submodule is internal.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from pwcore.moved import OldNames

if TYPE_CHECKING:
    from pwcore.common.errors import PwcoreError
    from pwcore.common.hyperplanes import Hyperplane
    from pwcore.common.solvers.simulation import simulate
    from pwcore.common.solvers.solution import SimulationError
    from pwcore.common.solvers.transitions import Transition
    from pwcore.fitting import fit
    from pwcore.model.loading import load
    from pwcore.model.written import parse

__all__ = [
    "Hyperplane",
    "PwcoreError",
    "SimulationError",
    "Transition",
    "fit",
    "load",
    "parse",
    "simulate",
]

# Loaded on first use, so that a job pays for, and depends on, only the modules that it needs.
_HOMES = {
    "Hyperplane": "common.hyperplanes",
    "PwcoreError": "common.errors",
    "SimulationError": "common.solvers.solution",
    "Transition": "common.solvers.transitions",
    "fit": "fitting",
    "load": "model.loading",
    "parse": "model.written",
    "simulate": "common.solvers.simulation",
}

sys.meta_path.insert(0, OldNames())


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pwcore' has no attribute {name!r}")
    return getattr(import_module(f"pwcore.{_HOMES[name]}"), name)
