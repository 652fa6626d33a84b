"""Benchmark systems. The config's `kind` names a module here, which defines a class `System`."""

import pkgutil
from dataclasses import fields
from importlib import import_module

from pwcore.common.errors import PwcoreError, suggest
from pwcore.common.types import Settings
from pwcore.systems.base import Benchmark


def module_of(kind: str) -> str:
    names = {module.name for module in pkgutil.iter_modules(__path__)} - {"base", "simulated"}
    kinds = {name for name in names if not name.startswith("_")}  # those are kernels
    if kind not in kinds:
        raise PwcoreError(f"unknown kind of system '{kind}'; {suggest(kind, kinds)}")
    return f"{__name__}.{kind}"


def build(settings: Settings) -> Benchmark:
    """The system that has a `kind` and, optionally, `parameters`."""
    system = import_module(module_of(settings["kind"])).System
    parameters = settings.get("parameters", {})
    if settings["kind"] == "written":
        return system(settings.get("equations"), parameters)
    names = {field.name for field in fields(system)}
    if unknown := sorted(parameters.keys() - names):
        raise PwcoreError(f"unknown parameter '{unknown[0]}'; {suggest(unknown[0], names)}")
    if missing := sorted(names - parameters.keys()):
        raise PwcoreError(f"the parameter '{missing[0]}' is missing")
    return system(**{name: float(value) for name, value in parameters.items()})
