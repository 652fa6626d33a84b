"""MAT files of every version."""

import struct
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pwcore.fitting.reading.arrays import from_arrays
from pwcore.fitting.reading.sheet import Columns, FileError, Sheet, check_length, check_size


def is_mat4(start: bytes) -> bool:
    """It has no signature, so its first header must make sense."""
    for order in "<>" if len(start) > 20 else "":
        kind, rows, count, imaginary, length = struct.unpack(f"{order}5i", start[:20])
        sizes = min(rows, count) >= 0 and imaginary in (0, 1) and 1 < length <= 64
        if 0 <= kind < 2000 and sizes and start[19 + length : 20 + length] == b"\0":
            return True
    return False


def read_mat(path: Path, columns: Columns) -> Sheet:
    """Up to version 7."""
    from scipy.io import loadmat, whosmat

    with suppress(TypeError, ValueError):  # it cannot list MATLAB's objects, which loadmat skips
        check_size(path, sum(8 * int(np.prod(shape)) for _, shape, _ in whosmat(path)))
    with warnings.catch_warnings(action="ignore"):
        content = loadmat(path, simplify_cells=True)
    return _from_workspace(path, content, columns)


def read_mat73(path: Path, columns: Columns) -> Sheet:
    """It is HDF5, in which each array says what MATLAB takes it for."""
    import h5py

    size = 0

    def converted(item: Any, above: tuple[Any, ...]) -> Any:
        """As `loadmat` would give it; None for what holds no numbers or text."""
        nonlocal size
        if item in above or item.attrs.get("MATLAB_empty") or "MATLAB_sparse" in item.attrs:
            return None
        above = (*above, item)
        kind = np.bytes_(item.attrs.get("MATLAB_class", "")).decode()
        if isinstance(item, h5py.Group):
            return members(item, above) if kind in ("struct", "") else None
        check_size(path, size := size + 8 * item.size)
        if item.external or item.is_virtual or "MATLAB_object_decode" in item.attrs:
            return None
        if h5py.check_ref_dtype(item.dtype):
            entries = [converted(file[each], above) for each in item[()].T.flat]
            return _cell_array(entries) if kind == "cell" else entries
        values = np.squeeze(item[()].T)
        return "".join(map(chr, values.flat)) if kind == "char" else values

    def members(group: Any, above: tuple[Any, ...]) -> Any:
        names = [name for name in group if not name.startswith("#")]
        names = [n for n in names if isinstance(group.get(n, getlink=True), h5py.HardLink)]
        fields = {name: converted(group[name], above) for name in names}
        is_an_array = len(above) > 1 and all(isinstance(each, list) for each in fields.values())
        if is_an_array:
            entries = zip(*fields.values(), strict=True)
            return [dict(zip(fields, entry, strict=True)) for entry in entries]
        return fields

    with path.open("rb") as raw, h5py.File(raw, "r") as file:
        return _from_workspace(path, converted(file, ()), columns)


def _cell_array(entries: list[Any]) -> Any:
    if all(isinstance(each, dict) for each in entries):
        return entries
    cells = np.empty(len(entries), dtype=object)
    for place, entry in enumerate(entries):
        cells[place] = entry
    return cells


def _from_workspace(path: Path, content: Mapping[str, Any], columns: Columns) -> Sheet:
    """A cell array holds one trajectory in each cell."""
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
    first = from_arrays(path, arrays, columns)
    used = {name: cells[name] for name in cells if name in first.sources}
    if len(counts := set(map(len, used.values()))) > 1:
        raise FileError(
            path, f"the cell arrays {', '.join(used)} differ in their numbers of cells."
        )
    sheets = [first]
    for index in range(1, max(counts, default=1)):
        own = arrays | {name: each[index] for name, each in used.items()}
        sheets.append(from_arrays(path, own, columns))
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
