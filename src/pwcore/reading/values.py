"""Numbers and times, however they are spelt."""

import re
import warnings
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
    """The mark that some cell proves; 1,234 alone proves nothing."""
    texts = {name: sheet.cells[name] for name in names if isinstance(sheet.cells[name], list)}
    doubtful = next(
        ((n, k) for n, cells in texts.items() for k, c in enumerate(cells) if "," in c), None
    )
    if doubtful is None:
        return "."
    for cells in texts.values():
        for cell in cells:
            fits = [
                mark
                for mark, form in _DECIMAL.items()
                if form.fullmatch(cell.strip().translate(_TIDY))
            ]
            if len(fits) == 1:
                return fits[0]
    name, row = doubtful
    if sheet.decimal_comma_likely or not _DECIMAL[","].fullmatch(texts[name][row].strip()):
        return ","
    problem = f"'{texts[name][row]}' could have a decimal or a thousands comma"
    raise FileError(
        sheet.path, f"row {sheet.rows[row]}, column '{name}': {problem}; save with decimal points."
    )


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
        place = f"row {sheet.rows[row]}, column '{name}'"
        if bad.sum() > len(bad) / 2:
            raise FileError(
                sheet.path, f"{place}: '{cells[row]}' is not numeric; name a column of numbers."
            )
        raise FileError(
            sheet.path, f"{place}: '{cells[row]}' is not a finite number; mend or empty the cell."
        )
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
    first = texts.dropna().iloc[0]
    if re.fullmatch(r"[\d:.]+", first) and ":" in first:
        readings = [
            pd.Timestamp(0)
            + pd.to_timedelta("0:" * (2 - first.count(":")) + texts, errors="coerce")
        ]
    elif re.match(r"\d{4}", first):
        readings = [
            pd.to_datetime(texts.str.replace("/", "-"), format="ISO8601", utc=True, errors="coerce")
        ]
    else:
        orders = [True] if re.match(r"\d+\.", first) else [True, False]
        with warnings.catch_warnings(action="ignore"):
            options = {"format": "mixed", "utc": True, "errors": "coerce"}
            readings = [pd.to_datetime(texts, dayfirst=order, **options) for order in orders]
    columns = [
        pd.DatetimeIndex(reading).tz_localize(None).to_numpy("datetime64[ns]")
        for reading in readings
    ]

    if (bad := np.isnat(columns[0]) & texts.notna().to_numpy()).any():
        row = int(bad.argmax())
        place = f"row {sheet.rows[row]}, column '{name}'"
        raise FileError(
            sheet.path, f"{place}: '{texts[row]}' is not a time; write it as 2024-01-31 12:00:00.5."
        )
    if (differs := np.diff(columns[0]).view(int) != np.diff(columns[-1]).view(int)).any():
        row = int(differs.argmax()) + 1
        problem = f"in '{texts[row]}' either the day or the month could come first"
        raise FileError(
            sheet.path, f"row {sheet.rows[row]}, column '{name}': {problem}; write 2024-01-31."
        )
    return columns[0]
