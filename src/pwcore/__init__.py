"""Learn piecewise-smooth (Filippov) dynamical systems from trajectories.

The names in ``__all__`` are the public library; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pwcore.errors import PwcoreError
    from pwcore.hyperplanes import Hyperplane

__all__ = ["Hyperplane", "PwcoreError"]

# Loaded on first use, so that a job pays for, and depends on, only the modules that it needs.
_HOMES = {"Hyperplane": "hyperplanes", "PwcoreError": "errors"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pwcore' has no attribute {name!r}")
    return getattr(import_module(f"pwcore.{_HOMES[name]}"), name)
