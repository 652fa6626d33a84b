"""xlsx, NPZ, HDF5 and MAT files."""

import zipfile
from collections.abc import Iterator, Mapping
from contextlib import closing
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from pwcore.reading.rows import HEAD, Row, find_header, to_sheet
from pwcore.reading.sheet import Columns, FileError, Sheet, check_length, choose

MAX_BYTES = 2 << 30  # of a file, or of what it unpacks to
_MAX_MATRIX_COLUMNS = 1000


def read_zip(path: Path, columns: Columns) -> Sheet:
    with zipfile.ZipFile(path) as archive:
        check_size(path, sum(member.file_size for member in archive.infolist()))
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return _read_workbook(path, columns)
    if not all(name.endswith(".npy") for name in names):
        raise FileError(path, "this archive is neither xlsx nor NPZ; unpack it, or save it as CSV.")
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
    import h5py

    arrays = {}

    def note(name: str, item: Any) -> None:
        # Data kept in other files are not followed.
        if isinstance(item, h5py.Dataset) and not item.external and not item.is_virtual:
            arrays[name] = item

    with h5py.File(path, "r", locking=False) as file:
        file.visititems(note)
        return _from_arrays(path, arrays, columns)


def read_mat(path: Path, columns: Columns) -> Sheet:
    from scipy.io import loadmat, whosmat

    check_size(path, sum(8 * int(np.prod(shape)) for _, shape, _ in whosmat(path)))

    def flatten(struct: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for name, value in struct.items():
            if isinstance(value, Mapping):
                yield from flatten(value, f"{prefix}{name}/")
            elif isinstance(value, np.ndarray) and not name.startswith("__"):
                yield prefix + name, value

    return _from_arrays(path, dict(flatten(loadmat(path, simplify_cells=True), "")), columns)


def check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise FileError(path, f"it holds more than the limit of {MAX_BYTES >> 30} GB; thin it out.")


def _from_arrays(path: Path, arrays: Mapping[str, Any], columns: Columns) -> Sheet:
    """Vectors, fields of records, and the columns of matrices, whose longer side is time."""
    places: dict[str, tuple[Any, Any]] = {}
    for name, array in arrays.items():
        shape = list(array.shape or ())
        if array.dtype.names and len(shape) == 1:
            places |= {f"{name}/{field}": (array, field) for field in array.dtype.names}
        elif len(shape) == 1 and shape[0] > 1:
            places[name] = array, slice(None)
        elif len(shape) == 2 and max(shape) > 1 and min(shape) <= _MAX_MATRIX_COLUMNS:
            for k in range(min(shape)):
                index = (slice(None), k) if shape[0] >= shape[1] else (k, slice(None))
                places[name if min(shape) == 1 else f"{name}[{k}]"] = array, index
    if not columns.time:
        raise FileError(
            path, f"its arrays have no order; give --time, one of: {', '.join(places)}."
        )

    names = list(places)
    cells: dict[str, Any] = {}
    for name, position in choose(path, names, columns).items():
        array, index = places[names[position]]
        check_length(path, max(array.shape))
        values = np.asarray(array[index])
        if values.dtype.kind in "OSUM":
            cells[name] = [
                v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values
            ]
        elif values.dtype.kind in "biuf" and values.ndim == 1:
            cells[name] = values
        else:
            raise FileError(path, f"'{name}' does not hold real numbers.")
    length = len(cells[columns.time])
    for name in [name for name in cells if len(cells[name]) != length]:
        if columns.states or name in columns.named:
            raise FileError(
                path, f"'{name}' has {len(cells[name])} values, and '{columns.time}' has {length}."
            )
        del cells[name]
    return Sheet(path, cells, range(1, length + 1))


def _read_workbook(path: Path, columns: Columns) -> Sheet:
    from openpyxl import load_workbook

    def rows(worksheet: Any) -> Iterator[Row]:
        worksheet.reset_dimensions()  # some programs record them wrongly
        for number, values in enumerate(worksheet.iter_rows(values_only=True), 1):
            yield number, list(map(_text, values))

    with (
        path.open("rb") as file,
        closing(load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        headers = {sheet: find_header(list(islice(rows(sheet), HEAD)), columns) for sheet in book}
        most = max(header.merit[0] for header in headers.values())
        tables = [s for s, header in headers.items() if header.merit[0] == most and header.merit[2]]
        if len(tables) > 1 and most == len(columns.named):
            titles = ", ".join(f"'{sheet.title}'" for sheet in tables)
            raise FileError(path, f"the sheets {titles} could each be meant; save one to a file.")
        sheet = tables[0] if tables else book.worksheets[0]
        # Cells to the right of the header are notes, since nothing can push a value there.
        table = ((number, cells[: len(headers[sheet].names)]) for number, cells in rows(sheet))
        return to_sheet(path, table, headers[sheet], columns, aligned=True)


def _text(value: Any) -> str:
    return (
        ""
        if value is None
        else str(value.total_seconds() if isinstance(value, timedelta) else value)
    )
