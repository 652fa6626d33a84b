"""Named arrays as columns, and NumPy's own files."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pwcore.fitting.reading.sheet import Columns, FileError, Sheet, check_length, choose

_MAX_MATRIX_COLUMNS = 1000


def read_npz(path: Path, columns: Columns) -> Sheet:
    arrays = {}
    with np.load(path, allow_pickle=False) as archive:
        for name in archive.files:
            try:
                arrays[name] = archive[name]
            except ValueError:  # pickled objects, which could run code
                if name in columns.named:
                    raise FileError(
                        path, f"'{name}' holds pickled objects; save plain numbers."
                    ) from None
    return from_arrays(path, arrays, columns)


def read_npy(path: Path, columns: Columns) -> Sheet:
    """A matrix is read as a table with no header is. Fields keep their names."""
    try:
        array = np.load(path, allow_pickle=False).squeeze()
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        raise FileError(path, "it holds pickled objects; save plain numbers.") from None
    if array.ndim not in (1, 2):
        raise FileError(path, f"its array has the shape {array.shape}; save one table to a file.")
    if array.dtype.names:
        vectors = {name: array[name] for name in array.dtype.names}
    else:
        table = np.atleast_2d(array)
        table = table.T if table.shape[0] > table.shape[1] else table
        vectors = {str(number): each for number, each in enumerate(table, 1)}
    return from_arrays(path, vectors, columns, is_ordered=True)


def from_arrays(
    path: Path, arrays: Mapping[str, Any], columns: Columns, is_ordered: bool = False
) -> Sheet:
    """Vectors, fields of records, and the columns of matrices, whose longer side is time.

    Only if the arrays are ordered can the first be taken for the time.
    """
    places = {
        column: (name, index)
        for name, array in arrays.items()
        for column, index in _columns_of(name, array)
    }
    if not (columns.time or columns.dt or is_ordered):
        choices = ", ".join(places)
        raise FileError(path, f"its arrays have no order; give --dt, or --time, one of: {choices}.")

    names, sources = list(places), {}
    cells: dict[str, Any] = {}
    for name, position in choose(path, names, columns).items():
        sources[name], index = places[names[position]]
        check_length(path, max(arrays[sources[name]].shape))
        values = np.asarray(arrays[sources[name]][index])
        if values.dtype.kind in "OSUM":
            cells[name] = [
                v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values
            ]
        elif values.dtype.kind in "biuf" and values.ndim == 1:
            cells[name] = values
        else:
            raise FileError(path, f"'{name}' does not hold real numbers.")
    model = columns.time or max(cells, key=lambda name: len(cells[name]), default="")
    length = len(cells.get(model, ()))
    for name in [name for name in cells if len(cells[name]) != length]:
        if columns.states or name in columns.named:
            raise FileError(
                path, f"'{name}' has {len(cells[name])} values, and '{model}' has {length}."
            )
        del cells[name], sources[name]
    return Sheet(path, cells, range(1, length + 1), sources=set(sources.values()))


def _columns_of(name: str, array: Any) -> Iterator[tuple[str, Any]]:
    """The name and the index of each. An axis of length 1 does not count."""
    shape = array.shape or ()
    axes = sorted((k for k, size in enumerate(shape) if size != 1), key=lambda k: -shape[k])
    if array.dtype.names and len(shape) == 1:
        yield from ((f"{name}/{field}", field) for field in array.dtype.names)
    elif len(axes) == 1 and shape[axes[0]]:
        yield name, tuple(slice(None) if size > 1 else 0 for size in shape)
    elif len(axes) == 2 and shape[axes[1]] <= _MAX_MATRIX_COLUMNS:
        for number in range(shape[axes[1]]):
            index = {axes[0]: slice(None), axes[1]: number}
            yield f"{name}[{number}]", tuple(index.get(k, 0) for k in range(len(shape)))
