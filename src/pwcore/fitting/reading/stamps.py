"""Dates, times of day and durations, as a time column may spell them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.reading.sheet import Sheet
from pwcore.fitting.reading.values import MISSING, cell_error, is_numeric

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_MONTH = rf"(?i:{_MONTHS.replace(' ', '|')})[a-z]*\.?"
_DAY_FIRST = rf"(?P<day>\d\d?)[-/ ](?P<month>{_MONTH})[-/ ](?P<year>\d{{4}}|\d\d)"
_MONTH_FIRST = rf"(?P<month>{_MONTH}) (?P<day>\d\d?),? (?P<year>\d{{4}})"
_DURATION = r"(?:(?P<days>-?\d+) days?,? \+?)?(?P<clock>\d+:\d\d?(?::\d\d?)?(?:[.,]\d*)?)"
# The stamps that have words in them.
WORDY_STAMP = rf"(\d\d?[-/ ]{_MONTH}[-/ ]|{_MONTH} \d\d?,? |-?\d+ days?,? \+?)\d[\d\s:.,]*([AP]M)?"
_STAMP = re.compile(rf"\d:\d|\d[-/.]\d+[-/]\d|\d\.\d\d?\.\d{{4}}|{WORDY_STAMP}")
_HOUR, _DAY = 3600, 86400


def has_stamps(cells: Sequence[str] | Array) -> bool:
    if not isinstance(cells, list):
        return False
    return sum(bool(_STAMP.search(cell)) for cell in cells[:9]) > len(cells[:9]) / 2


def may_be_times(cells: Sequence[str] | Array) -> bool:
    return has_stamps(cells) or is_numeric(cells)


def moments(sheet: Sheet, name: str) -> Array:
    """As datetime64 (rows,), with NaT for a missing cell. What has no date is on 1970-01-01."""
    import pandas as pd

    texts = pd.Series(sheet.cells[name], dtype=object).str.strip()
    texts = texts.mask(texts.str.casefold().isin(MISSING)).str.replace(r"\s+", " ", regex=True)
    texts = texts.str.replace(r"(?<=\d),(?=\d)", ".", regex=True)
    first, given = texts.dropna().iloc[0], texts.notna().to_numpy()
    if re.fullmatch(_DURATION, first):
        readings = [_as_moments(_seconds(texts, sheet))]
    else:
        readings = [_parsed(each, first.upper().endswith("M")) for each in _spellings(texts, first)]
    column, *rivals = sorted(readings, key=lambda reading: np.isnat(reading).sum())
    if (bad := np.isnat(column) & given).any():
        row = int(bad.argmax())
        problem = f"'{texts[row]}' is not a time"
        raise cell_error(sheet, row, name, f"{problem}; write it as 2024-01-31 12:00:00.5.")
    for rival in (rival[given] for rival in rivals if not np.isnat(rival[given]).any()):
        if (differs := np.diff(column[given]) != np.diff(rival)).any():
            row = int(np.flatnonzero(given)[differs.argmax() + 1])
            problem = f"in '{texts[row]}' either the day or the month could come first"
            raise cell_error(sheet, row, name, f"{problem}; write 2024-01-31.")
    if re.match(r"\d+:", first):  # a clock may pass midnight
        column, day = column.copy(), np.timedelta64(1, "D")
        midnights = np.round(np.minimum(np.diff(column[given]) / day, 0)).cumsum()
        is_a_clock = (column[given] < np.datetime64(1, "D")).all()
        column[given] -= np.append(0, midnights).astype(int) * day * is_a_clock
    return column


def _spellings(texts: Any, first: str) -> list[Any]:
    """The texts with their dates as ISO 8601 has them, in each way that they could be meant."""
    if re.match(r"\d+:", first):
        return ["1970-01-01 " + texts]
    texts = texts.str.replace(r",? (?=\d+:)", " ", regex=True)
    for form in (_DAY_FIRST, _MONTH_FIRST):
        if re.match(form, first):
            return [texts.str.replace(f"^{form}", _iso_date, regex=True)]
    if re.match(r"\d{4}", first):
        return [texts.str.replace(r"^(\d{4})[/.](\d+)[/.]", r"\1-\2-", regex=True)]
    # With points, the day comes first; with slashes or dashes, either may.
    orders = [r"\3-\2-\1"] if re.match(r"\d+\.", first) else [r"\3-\2-\1", r"\3-\1-\2"]
    return [texts.str.replace(r"^(\d+)[-/.](\d+)[-/.](\d{4})", each, regex=True) for each in orders]


def _iso_date(date: re.Match[str]) -> str:
    month = 1 + _MONTHS.split().index(date["month"][:3].lower())
    year = date["year"] if len(date["year"]) == 4 else f"20{date['year']}"
    return f"{year}-{month:02}-{date['day']:0>2}"


def _parsed(texts: Any, has_twelve_hours: bool) -> Array:
    import pandas as pd

    form = "ISO8601"
    if has_twelve_hours:
        form = "%Y-%m-%d %I:%M:%S.%f %p"
        texts = texts.str.replace(r"( \d+:\d\d)(?= ?[APap])", r"\1:00", regex=True)
        texts = texts.str.replace(r"(:\d\d)(?= ?[APap])", r"\1.0", regex=True)
        texts = texts.str.replace(r"(?<=\d)(?=[APap])", " ", regex=True)
    parsed = pd.to_datetime(texts, format=form, utc=True, errors="coerce")
    return np.asarray(pd.DatetimeIndex(parsed).tz_localize(None).to_numpy("datetime64[ns]"))


def _seconds(texts: Any, sheet: Sheet) -> Array:
    """Of durations, or times of day (rows,); NaN for a cell that is neither."""
    parts = texts.str.extract(f"^{_DURATION}$")
    fields = parts["clock"].str.split(":", expand=True).astype(float).to_numpy()
    days = np.nan_to_num(parts["days"].astype(float).to_numpy())
    has_three = np.isfinite(fields[:, -1]) & (fields.shape[1] == 3)
    pairs = 60 * fields[:, 0] + fields[:, 1]
    seconds = np.where(has_three, 60 * pairs + fields[:, -1], pairs)
    if not has_three.any():
        seconds = _from_pairs(pairs, str(texts.dropna().iloc[0]), sheet)
    return np.asarray(_DAY * days + seconds)


def _from_pairs(pairs: Array, example: str, sheet: Sheet) -> Array:
    """Times such as 08:00 are minutes and seconds, unless they pass midnight."""
    steps = np.diff(pairs[seen := np.isfinite(pairs)])
    step, falls = abs(np.median(steps)) if len(steps) else 0, steps < 0

    def wraps_at(turn: int) -> bool:
        return bool(falls.any() and (np.abs(steps[falls] + turn - step) <= step).all())

    if wraps_at(24 * 60):
        return 60 * pairs
    if wraps_at(_HOUR):
        pairs[seen] += _HOUR * np.append(0, np.cumsum(falls))
    elif step and not np.any(pairs[seen] % 1):
        sheet.remarks.append(
            f"times such as '{example}' were read as minutes and seconds, with a step of "
            f"{step:g} s. If they are hours and minutes, with a step of {60 * step:g} s, write "
            f"them as '{example}:00'."
        )
    return pairs


def _as_moments(seconds: Array) -> Array:
    nanoseconds = np.round(np.nan_to_num(seconds) * 1e9).astype("int64")
    return np.where(np.isnan(seconds), np.datetime64("NaT"), nanoseconds.astype("datetime64[ns]"))
