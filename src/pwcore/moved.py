"""The names that modules had in earlier releases.

Studies hold copies of scripts, and users have systems and rules of their own, which import those.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_COMMON = "errors files fingerprint hyperplanes kernels locks progress solvers storage streams"
_PAPER = "evaluation geometry models plots tables training"
# Each with all that is below it. They apply in this order, so a later one may move a name again.
_MOVES = {
    **{name: f"common.{name}" for name in [*_COMMON.split(), "trajectories", "types"]},
    **{name: f"paper.{name}" for name in _PAPER.split()},
    "exporting": "uses.exporting",
    "uses.exporting.source": "uses.exporting.python",
    "formulas": "model.language.formulas",
    "measurements": "uses.measurements",
    "reading": "fitting.reading",
    "fitting.reading.record": "common.records.record",
    "fitting.model": "model.interface",
    "paper.evaluation.coverage": "comparison.coverage",
    "paper.evaluation.free_runs": "comparison.free_runs",
    "paper.evaluation.sindy": "comparison.sindy",
    "paper.plots.noise": "comparison.plots",
    "paper.tables.datasets": "uses.measurements.table",
    "paper.tables.extended": "comparison.tables",
}


def present_name(module: str) -> str:
    for old, new in _MOVES.items():
        if f"{module}.".startswith(f"pwcore.{old}."):
            module = module.replace(f"pwcore.{old}", f"pwcore.{new}", 1)
    return module


class OldNames:
    """An entry for `sys.meta_path`. It must come first, or a moved file would be loaded twice."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return None if present_name(name) == name else ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(present_name(module.__name__))
