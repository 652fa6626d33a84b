"""Entries of the config that have `equations`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pwcore import systems
from pwcore.common.errors import PwcoreError, in_words
from pwcore.common.types import Settings
from pwcore.pipeline.merging import merge

_GRID_POINTS = 14_000  # on which a field is scored


def checked_text(place: str, given: str) -> str:
    """The equations themselves, if `given` names their file."""
    from pwcore.model.language.reading import read_equations  # which only such configs pay for

    is_a_name = not any(mark in given.strip() for mark in "=\n")
    try:
        return read_equations(Path(given) if is_a_name else given).text
    except (PwcoreError, OSError) as error:
        raise PwcoreError(f"{place}.equations: {in_words(error).removeprefix('Error: ')}") from None


def entry_for(name: str, own: Settings, model: Settings) -> Any:
    """With what it leaves out from another entry, as far as that suits the equations."""
    if not isinstance(own["equations"], str):
        raise PwcoreError(f"systems.{name}.equations: give the text, or the name of a file")
    text = checked_text(f"systems.{name}", own["equations"])
    if "box" not in own:
        raise PwcoreError(
            f"systems.{name}: give a `box` of starts, with [low, high] for each state"
        )
    given = own.get("parameters")
    given = {k: v for k, v in given.items() if v is not None} if isinstance(given, Mapping) else {}
    try:
        system = systems.build({"kind": "written", "equations": text, "parameters": given})
    except PwcoreError as error:
        raise PwcoreError(f"systems.{name}: {error}") from None
    suited: dict[str, Any] = {"label": name, "parameters": None}
    if isinstance(grid := (model.get("evaluation") or {}).get("grid"), int):
        suited["evaluation"] = {"grid": min(grid, int(_GRID_POINTS ** (1 / len(system.states))))}
    for method in (method for method in ("disc", "node") if model.get(method)):
        suited[method] = {} if system.second_order else {"second_order": [False]}
    if "disc" in suited and not system.period:
        suited["disc"]["unknown_frequency"] = None
    forcing = {"omega": system.omega} if system.period else {}  # type: ignore[attr-defined]
    settled = {"kind": "written", "equations": text, "parameters": forcing | given}
    return merge(merge(model, suited), own) | settled
