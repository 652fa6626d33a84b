"""Files of named arrays: NPZ, HDF5, MAT and Parquet."""

import re
import struct
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pwcore.reading.sheet import (
    Columns,
    FileError,
    Sheet,
    check_length,
    check_size,
    choose,
    is_asked_for,
)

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
    return _from_arrays(path, arrays, columns)


def read_hdf5(path: Path, columns: Columns) -> Sheet:
    """Links are followed, to other files only within this one's folder."""
    import h5py

    folder = path.resolve().parent
    aliases: dict[Any, list[tuple[bool, str]]] = {}  # each array's names, and which use a link

    def walk(group: Any, prefix: str, above: list[Any], linked: bool) -> None:
        for name in group:
            link, item = group.get(name, getlink=True), None
            with suppress(RuntimeError, OSError):  # a link may lead nowhere, or in a circle
                if not isinstance(link, h5py.ExternalLink):
                    item = group.get(name)
                elif (other := (folder / link.filename).resolve()).is_relative_to(folder):
                    item = opened(other).get(link.path)
            indirect = linked or not isinstance(link, h5py.HardLink)
            if isinstance(item, h5py.Group) and item not in above:
                walk(item, f"{prefix}{name}/", [*above, item], indirect)
            elif isinstance(item, h5py.Dataset) and not item.external and not item.is_virtual:
                aliases.setdefault(item, []).append((indirect, prefix + name))

    def opened(name: Path) -> Any:
        # Through Python's file object, HDF5's locks are no obstacle, and it follows no link itself.
        return stack.enter_context(h5py.File(stack.enter_context(name.open("rb")), "r"))

    with ExitStack() as stack:
        walk(root := opened(path), "", [root], linked=False)
        # An array is one column, under the name that was asked for, or else its own.
        arrays = {
            min(names, key=lambda pair: (not is_asked_for(pair[1], columns), pair[0]))[1]: item
            for item, names in aliases.items()
        }
        return _from_arrays(path, arrays, columns)


def is_mat4(start: bytes) -> bool:
    """It has no signature, so its first header must make sense."""
    for order in "<>" if len(start) > 20 else "":
        kind, rows, count, imaginary, length = struct.unpack(f"{order}5i", start[:20])
        sizes = min(rows, count) >= 0 and imaginary in (0, 1) and 1 < length <= 64
        if 0 <= kind < 2000 and sizes and start[19 + length : 20 + length] == b"\0":
            return True
    return False


def read_mat(path: Path, columns: Columns) -> Sheet:
    """A cell array holds one trajectory in each cell."""
    from scipy.io import loadmat, whosmat

    with suppress(TypeError, ValueError):  # it cannot list MATLAB's objects, which loadmat skips
        check_size(path, sum(8 * int(np.prod(shape)) for _, shape, _ in whosmat(path)))
    with warnings.catch_warnings(action="ignore"):
        content = loadmat(path, simplify_cells=True)
    cells: dict[str, list[Any]] = {}

    def flatten(name: str, value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, Mapping):
            for field, item in value.items():
                if not field.startswith("__"):
                    yield from flatten(f"{name}/{field}".lstrip("/"), item)
        elif isinstance(value, list):  # an array of structs
            for number, item in enumerate(value, 1):
                yield from flatten(f"{name}({number})", item)
        elif type(value) is np.ndarray and value.dtype == object and value.size:
            if all(
                isinstance(cell, np.ndarray) and cell.dtype.kind in "fiu" for cell in value.flat
            ):
                cells[name] = list(value.flat)
                yield name, cells[name][0]
            elif all(isinstance(cell, str) for cell in value.flat):
                yield name, value
        elif type(value) is np.ndarray:
            yield name, value

    arrays = dict(flatten("", content))
    first = _from_arrays(path, arrays, columns)
    used = {name: cells[name] for name in cells if name in first.sources}
    if len(counts := set(map(len, used.values()))) > 1:
        raise FileError(
            path, f"the cell arrays {', '.join(used)} differ in their numbers of cells."
        )
    sheets = [first]
    for index in range(1, max(counts, default=1)):
        own = arrays | {name: each[index] for name, each in used.items()}
        sheets.append(_from_arrays(path, own, columns))
        if sheets[-1].cells.keys() != first.cells.keys():
            raise FileError(
                path, f"cell {index + 1} differs in shape from the first; give --states."
            )
    return _joined(sheets)


def _joined(sheets: list[Sheet]) -> Sheet:
    if len(sheets) == 1:
        return sheets[0]
    cells = {
        name: np.concatenate([each.cells[name] for each in sheets]) for name in sheets[0].cells
    }
    *starts, total = np.cumsum([len(each.rows) for each in sheets]).tolist()
    check_length(sheets[0].path, total)
    return replace(sheets[0], cells=cells, rows=range(1, total + 1), starts=starts)


def read_parquet(path: Path, columns: Columns) -> Sheet:
    import pyarrow as pa
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        check_length(path, file.metadata.num_rows)
        names = file.schema_arrow.names
        # pandas stores a frame's index last, and an unnamed one that is no time says nothing.
        index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
        index = [name for name in names if name in index]
        idle = [n for n in index if re.fullmatch(r"__index_level_\d+__", n)]
        idle = [n for n in idle if pa.types.is_integer(file.schema_arrow.field(n).type)]
        names = [name for name in dict.fromkeys([*index, *names]) if name not in idle]
        chosen = choose(path, names, columns)
        table = file.read([names[position] for position in chosen.values()])
    cells: dict[str, Any] = {}
    for name, position in chosen.items():
        column = table.column(names[position])
        if pa.types.is_duration(column.type):
            cells[name] = column.to_numpy() / np.timedelta64(1, "s")
        elif pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            cells[name] = column.to_numpy()
        elif pa.types.is_timestamp(column.type):
            cells[name] = list(map(str, column.to_numpy()))
        else:
            cells[name] = ["" if value is None else str(value) for value in column.to_pylist()]
    return Sheet(path, cells, range(1, table.num_rows + 1))


def _from_arrays(path: Path, arrays: Mapping[str, Any], columns: Columns) -> Sheet:
    """Vectors, fields of records, and the columns of matrices, whose longer side is time."""
    places: dict[str, tuple[str, Any]] = {}
    for name, array in arrays.items():
        shape = list(array.shape or ())
        if array.dtype.names and len(shape) == 1:
            places |= {f"{name}/{field}": (name, field) for field in array.dtype.names}
        elif len(shape) == 1 and shape[0] > 1:
            places[name] = name, slice(None)
        elif len(shape) == 2 and max(shape) > 1 and min(shape) <= _MAX_MATRIX_COLUMNS:
            for k in range(min(shape)):
                index = (slice(None), k) if shape[0] >= shape[1] else (k, slice(None))
                places[name if min(shape) == 1 else f"{name}[{k}]"] = name, index
    if not (columns.time or columns.dt):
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
