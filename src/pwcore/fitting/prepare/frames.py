"""Data frames, which may bring their own times, inputs and names."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pwcore.errors import PwcoreError, suggest


class Unpacked(NamedTuple):
    x: Any
    t: Any
    inputs: Any


def unpacked(x: Any, t: Any, inputs: Any) -> Unpacked:
    """The times are the index if `t` is None. `t` and `inputs` may also name columns of `x`."""
    named = [inputs] if isinstance(inputs, str) else inputs
    if not (isinstance(named, list | tuple) and named and all(isinstance(n, str) for n in named)):
        named = []
    if not (t is None or isinstance(t, str) or named):
        return Unpacked(x, t, inputs)
    several = isinstance(x, list | tuple) and len(x) > 0
    if not all(hasattr(frame, "iloc") for frame in (x if several else [x])):
        what = "Give the times, t" if t is None else "Give the times and the inputs as numbers"
        raise PwcoreError(f"{what}: x is no data frame, so it has no index or named columns.")
    parts = [_apart(frame, t, named) for frame in (x if several else [x])]
    own = Unpacked(*map(list, zip(*parts, strict=True))) if several else parts[0]
    return Unpacked(
        own.x, own.t if isinstance(t, str | None) else t, own.inputs if named else inputs
    )


def _apart(frame: Any, t: Any, inputs: Sequence[str]) -> Unpacked:
    frame, index = frame if hasattr(frame, "columns") else frame.to_frame(), frame.index
    columns = [*inputs, *[t] * (isinstance(t, str) and t != index.name)]
    for name in columns:
        if name not in frame.columns:
            raise PwcoreError(f"There is no column '{name}'; {suggest(name, map(str, frame))}")
    if t is None and index.name is None and type(index).__name__ == "RangeIndex":
        raise PwcoreError(
            "The frame's index only counts its rows. Give t: the name of a column, or a step."
        )
    times = frame[t] if len(columns) > len(inputs) else index
    return Unpacked(frame.drop(columns=columns), times, frame[list(inputs)])


def labels(values: Any) -> list[str] | None:
    """The names of a frame's columns, or of a series or an index, if they are distinct text."""
    first = values[0] if isinstance(values, list | tuple) and len(values) else values
    names: Any = (
        list(first.columns) if hasattr(first, "columns") else [getattr(first, "name", None)]
    )
    text = all(isinstance(name, str) and name for name in names) and hasattr(first, "to_numpy")
    return names if text and len(set(names)) == len(names) else None
