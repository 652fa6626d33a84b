"""Data frames, which may bring their own times, inputs and names."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pwcore.common.errors import PwcoreError, suggest


class Unpacked(NamedTuple):
    """The states, the times and the inputs, apart."""

    x: Any
    t: Any
    inputs: Any


def unpacked(x: Any, t: Any, inputs: Any) -> Unpacked:
    """The times are the index if `t` is None. `t` and `inputs` may also name columns of `x`."""
    several = isinstance(x, list | tuple) and len(x) > 0
    frames, named = x if several else [x], _named(inputs)
    if not (isinstance(t, str | None) or named):
        return Unpacked(x, t, None if named == [] else inputs)
    if not all(hasattr(frame, "iloc") for frame in frames):
        what = "Give the times, t" if t is None else "Give the times and the inputs as numbers"
        raise PwcoreError(f"{what}: x is no data frame, so it has no index or named columns.")
    frames = [frame if hasattr(frame, "columns") else frame.to_frame() for frame in frames]
    if len(columns := {frozenset(frame.columns) for frame in frames}) > 1:
        odd = ", ".join(
            sorted(map(str, frozenset.union(*columns) - frozenset.intersection(*columns)))
        )
        raise PwcoreError(f"Only some of the frames have the columns {odd}.")
    # Inputs that were taken from the frame are no states as well.
    taken = [name for name in labels(inputs) or () if name in frames[0].columns]
    parts = [_apart(frame, t, named or taken) for frame in frames]
    own = Unpacked(*map(list, zip(*parts, strict=True))) if several else parts[0]
    times = own.t if isinstance(t, str | None) else t
    return Unpacked(own.x, times, inputs if named is None else own.inputs)


def _named(inputs: Any) -> list[str] | None:
    listed = isinstance(inputs, list | tuple) or type(inputs).__name__ == "Index"
    names = [inputs] if isinstance(inputs, str) else list(inputs) if listed else [None]
    return names if all(isinstance(name, str) for name in names) else None  # type: ignore[return-value]


def _apart(frame: Any, t: Any, inputs: Sequence[str]) -> Unpacked:
    index = frame.index
    columns = [*inputs, t] if isinstance(t, str) and t != index.name else [*inputs]
    for name in columns:
        if name not in frame.columns:
            raise PwcoreError(f"There is no column '{name}'; {suggest(name, map(str, frame))}")
    times = frame[t] if len(columns) > len(inputs) else index
    if t is None and index.name is None and index.dtype.kind in "iu":
        raise PwcoreError(
            "The frame's index seems only to count its rows. Give t: the name of a column, a step, "
            "or the index itself."
        )
    if isinstance(t, str | None) and len(times) and isinstance(times.to_numpy()[0], str | tuple):
        raise PwcoreError("The times are no numbers or dates; try pandas.to_datetime on them.")
    return Unpacked(frame.drop(columns=columns), times, frame[list(inputs)])


def _first(values: Any) -> Any:
    return values[0] if isinstance(values, list | tuple) and len(values) else values


def column_names(values: Any) -> list[str] | None:
    """Those of a data frame, or of the first in a list, by which a later frame is matched."""
    return [*map(str, first.columns)] if hasattr(first := _first(values), "columns") else None


def labels(values: Any) -> list[str] | None:
    """Names that will do for variables: a frame's, a series' or an index's, if distinct text."""
    if not hasattr(first := _first(values), "to_numpy"):
        return None
    names: Any = list(getattr(first, "columns", [getattr(first, "name", None)]))
    text = all(isinstance(name, str) and name for name in names)
    return names if text and len(set(names)) == len(names) else None


def by_name(values: Any, *spellings: Sequence[str] | None, strict: bool = False) -> Any:
    """A data frame's columns in the order of the first list of names that it has.

    Anything else goes by position. If `strict`, a frame with a name in the wrong place is refused.
    """
    if not hasattr(values, "columns") or len(set(own := list(map(str, values.columns)))) < len(own):
        return values
    for names in filter(None, spellings):
        if set(names) <= set(own):
            return values.iloc[:, [own.index(name) for name in names]]
    for names in filter(None, spellings if strict else ()):
        if any(
            not name.isdigit() and name in own and own.index(name) != k
            for k, name in enumerate(names)
        ):
            raise PwcoreError(f"The columns are {', '.join(own)}; give {', '.join(names)}.")
    return values
