"""Modules that have moved since the scripts in older studies were written.

`pwcore init` used to copy the workflow's scripts, so the internal names that they import must stay.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "pwcore.evaluation.coverage": "pwcore.comparison.coverage",
    "pwcore.evaluation.free_runs": "pwcore.comparison.free_runs",
    "pwcore.evaluation.sindy": "pwcore.comparison.sindy",
    "pwcore.plots.noise": "pwcore.comparison.plots",
    "pwcore.tables.datasets": "pwcore.measurements.table",
    "pwcore.tables.extended": "pwcore.comparison.tables",
}


class OldNames:
    """An entry for `sys.meta_path`."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
