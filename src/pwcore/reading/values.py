"""Numbers and times, however they are spelt."""

import re
from collections.abc import Sequence

import numpy as np

from pwcore.reading.sheet import FileError, Sheet
from pwcore.types import Array

MISSING = {"", "-", "--", "?", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "nat"}
MISSING |= {"#div/0!", "#value!", "#ref!", "#num!"}

_DECIMAL = {
    ".": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}([,' ]\d{3})+)(\.\d*)?([eEdD][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}([.' ]\d{3})+)(,\d*)?([eEdD][-+]?\d+)?"),
}
_TIDY = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "’": "'"})
_STAMP = re.compile(r"\d:\d|\d[-/.]\d+[-/]\d|\d\.\d\d?\.\d{4}")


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
        values = np.array([_number(cell, mark) for cell in cells])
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


def has_stamps(cells: Sequence[str] | Array) -> bool:
    return (
        isinstance(cells, list)
        and sum(bool(_STAMP.search(c)) for c in cells[:9]) > len(cells[:9]) / 2
    )


def stamps(sheet: Sheet, name: str) -> Array:
    """Dates with times, or times of day, as datetime64 (rows,); NaT for a missing cell."""
    import pandas as pd

    texts = pd.Series(sheet.cells[name], dtype=object).str.strip().str.replace(",", ".")
    texts = texts.mask(texts.str.casefold().isin(MISSING))
    first, given = texts.dropna().iloc[0], texts.notna().to_numpy()
    if clock_only := bool(re.match(r"\d+:", first)):
        spellings = ["1970-01-01 " + "00:" * (first.count(":") == 1) + texts]
    elif re.match(r"\d{4}", first):
        spellings = [texts.str.replace(r"^(\d{4})[/.](\d+)[/.]", r"\1-\2-", regex=True)]
    else:  # with points, the day comes first; with slashes or dashes, either may
        orders = [r"\3-\2-\1", r"\3-\1-\2"][: 1 if re.match(r"\d+\.", first) else 2]
        spellings = [
            texts.str.replace(r"^(\d+)[-/.](\d+)[-/.](\d{4})", order, regex=True)
            for order in orders
        ]

    form = "ISO8601"
    if first.endswith("M"):
        form = "%Y-%m-%d %I:%M:%S.%f %p"
        spellings = [each.str.replace(r"(:\d\d) ", r"\1.0 ", regex=True) for each in spellings]
    parsed = (pd.to_datetime(each, format=form, utc=True, errors="coerce") for each in spellings)
    readings = [
        pd.DatetimeIndex(each).tz_localize(None).to_numpy("datetime64[ns]") for each in parsed
    ]
    column, *rivals = sorted(readings, key=lambda reading: np.isnat(reading).sum())
    if (bad := np.isnat(column) & given).any():
        row = int(bad.argmax())
        raise cell_error(
            sheet, row, name, f"'{texts[row]}' is not a time; write it as 2024-01-31 12:00:00.5."
        )
    for rival in (rival[given] for rival in rivals if not np.isnat(rival[given]).any()):
        if (differs := np.diff(column[given]) != np.diff(rival)).any():
            row = int(np.flatnonzero(given)[differs.argmax() + 1])
            problem = f"in '{texts[row]}' either the day or the month could come first"
            raise cell_error(sheet, row, name, f"{problem}; write 2024-01-31.")
    if clock_only:  # it may pass midnight
        column, day = column.copy(), np.timedelta64(1, "D")
        column[given] -= (
            np.append(0, np.round(np.diff(column[given]) / day).cumsum()).astype(int) * day
        )
    return column
