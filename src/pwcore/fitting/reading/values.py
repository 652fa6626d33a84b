"""Numbers, however they are spelt."""

import re
from collections.abc import Sequence

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.reading.sheet import FileError, Sheet

MISSING = {"", "-", "--", "?", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "nat"}
MISSING |= {"#div/0!", "#value!", "#ref!", "#num!"}

_DECIMAL = {
    ".": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}([,' ]\d{3})+)(\.\d*)?([eEdD][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}([.' ]\d{3})+)(,\d*)?([eEdD][-+]?\d+)?"),
}
_TIDY = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "’": "'"})
_TRUTH = {"true": "1", "false": "0"}


def decimal_mark(sheet: Sheet, names: Sequence[str]) -> str:
    """The mark that some cell proves; 1,234 or 1.234 alone proves nothing."""
    texts = {name: sheet.cells[name] for name in names if isinstance(sheet.cells[name], list)}
    commas = any("," in "".join(cells) for cells in texts.values())
    if not (commas or sheet.decimal_comma_likely):
        return "."
    for cell in (cell.strip().translate(_TIDY) for cells in texts.values() for cell in cells):
        if len(fits := [mark for mark, form in _DECIMAL.items() if form.fullmatch(cell)]) == 1:
            return fits[0]
    mark, word = (",", "comma") if commas else (".", "point")
    for name, cells in texts.items():
        row = next(
            (k for k, cell in enumerate(cells) if mark in cell and _number(cell, mark) < np.inf),
            None,
        )
        # Between semicolons, a comma is decimal. A point beside whole numbers may mark thousands.
        in_doubt = (
            not sheet.decimal_comma_likely if commas else any(c.strip().isdigit() for c in cells)
        )
        if row is not None and in_doubt:
            problem = f"'{cells[row]}' could have a decimal or a thousands {word}"
            raise cell_error(
                sheet, row, name, f"{problem}; save the file with plain decimal points."
            )
    return mark


def cell_error(sheet: Sheet, row: int, name: str, message: str) -> FileError:
    return FileError(sheet.path, f"row {sheet.rows[row]}, column '{name}': {message}")


def numbers(sheet: Sheet, name: str, mark: str) -> Array:
    """A column (rows,), with NaN for a missing cell."""
    cells = sheet.cells[name]
    try:
        if isinstance(cells, list) and (mark == "," or "_" in "".join(cells)):
            raise ValueError  # Python would misread 1.234 and 1_0
        values = np.array(cells, dtype=float)
    except ValueError:
        values = np.array([_number(_TRUTH.get(c.strip().lower(), c), mark) for c in cells])
    if (bad := np.isinf(values)).any():
        row = int(bad.argmax())
        problem = "is not a finite number; mend or empty the cell"
        if bad.sum() > len(bad) / 2:
            problem = "is not numeric; name a column of numbers"
        raise cell_error(sheet, row, name, f"'{cells[row]}' {problem}.")
    return values


def _number(cell: str, mark: str) -> float:
    """Infinite for what is neither a number nor missing."""
    text = cell.strip().translate(_TIDY)
    if text.casefold() in MISSING:
        return np.nan
    if not _DECIMAL[mark].fullmatch(text):
        return np.inf
    try:
        return float(
            re.sub(rf"[^-+\de{mark}]", "", text.lower().replace("d", "e")).replace(",", ".")
        )
    except ValueError:
        return np.inf


def is_numeric(cells: Sequence[str] | Array) -> bool:
    """Whether most of a column's first values are numbers."""
    if not isinstance(cells, list):
        return True
    values = np.array([min(abs(_number(cell, mark)) for mark in _DECIMAL) for cell in cells[:200]])
    return bool(np.isfinite(values).sum() > np.isinf(values).sum())
