"""From rows of text cells to a sheet: finding the header among titles, comments and units."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from pwcore.fitting.reading.sheet import Columns, FileError, Sheet, check_length, choose, simplified
from pwcore.fitting.reading.stamps import WORDY_STAMP
from pwcore.fitting.reading.values import MISSING

HEAD = 400  # rows in which the header is sought

Row = tuple[int, list[str]]  # its number, and its cells

_COMMENT = ("#", "%", "//")
_VALUE = re.compile(rf"[-+−]?[.,]?\d[-+\d.,:/' \u00a0\u202fTZeEdD]*([APap][Mm])?|{WORDY_STAMP}")
_UNIT = re.compile(
    r"[\[(].*[\])]|[-1]?|[mkµuc]?[smNVAg](/s(\^?2|²)?)?|[Ss]ec(onds?)?|[Vv]olts?|rad(/s)?|deg|°C?|%|Nm"
)


@dataclass(frozen=True)
class Header:
    """A row that may hold the names of the columns."""

    names: list[str]
    row: int  # the data come after the row with this number
    merit: tuple[int, bool, float]  # names matched, width like the data's, share of values below


def is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell.strip()))


def find_header(head: Sequence[Row], columns: Columns) -> Header:
    """The row that has most of the wanted names; failing that, the text just above the numbers."""
    filled = [(number, cells) for number, row in head if (cells := _trimmed(row))]
    body = [cells for _, cells in filled if not cells[0].startswith(_COMMENT)][-50:]
    width = Counter(map(len, body)).most_common(1)[0][0] if body else 0
    values = sum(is_value(cell) for cells in body for cell in cells) / max(sum(map(len, body)), 1)

    # Channels may be named by numbers. The row of units beneath then tells them from data.
    numbered = {
        number
        for (number, cells), (_, below) in pairwise(filled)
        if not is_value(cells[0])
        and all(map(str.isdigit, cells[1:]))
        and len(cells) == len(below) == width
        and not any(map(is_value, below))
    }
    wanted = set(map(simplified, columns.named))
    candidates = []
    for number, cells in filled:
        names = _uncommented(cells)
        words = [name for name in names if number in numbered or not is_value(name)]
        matched = len(wanted & set(map(simplified, words)))
        if matched:
            candidates.append(Header(names, number, (matched, len(names) == width, values)))
    if candidates:  # a later comment, or a repeat of the header, comes after the first data
        best = max(header.merit for header in candidates)
        first, *others = (header for header in candidates if header.merit == best)
        numbers = [n for n, cells in filled if n > first.row and any(map(is_value, cells))]
        return [first, *(h for h in others if numbers and h.row < numbers[0])][-1]

    for number, cells in filled:
        if number in numbered and width > 1:
            return Header(cells, number, (0, True, values))

    least = 1 if columns.dt else 2  # columns in a table

    def is_data(cells: list[str]) -> bool:
        enough = max(values * width - 1, least)
        return len(cells) >= width >= least and sum(map(is_value, cells)) >= enough

    start = next((k for k, (_, cells) in enumerate(filled) if is_data(cells)), len(filled))
    above = [(n, _uncommented(cells)) for n, cells in filled[:start]]
    above = [(n, names) for n, names in above if len(names) >= width]
    if len(above) > 1 and any(_UNIT.fullmatch(name) for name in above[-1][1]):
        above.pop()
    values *= 1 if width > 1 else (width == least) / 2  # one column may be several, not yet split
    if above and width >= least:
        return Header(above[-1][1], above[-1][0], (0, len(above[-1][1]) == width, values))
    row = filled[start][0] - 1 if start < len(filled) else 0
    return Header([str(k + 1) for k in range(width)], row, (0, False, values))


def to_sheet(
    path: Path, rows: Iterable[Row], header: Header, columns: Columns, aligned: bool
) -> Sheet:
    """`aligned` says that an empty cell keeps its place, which it cannot between spaces."""
    if not header.names:
        raise FileError(path, "it holds no table of numbers.")
    chosen, width = choose(path, header.names, columns), len(header.names)
    numbers: list[int] = []
    sheet = Sheet(path, {name: [] for name in chosen}, numbers)
    sheet.headings = {name: header.names[index] for name, index in chosen.items()}
    targets = [(sheet.cells[name].append, index) for name, index in chosen.items()]
    numeric = [index for name, index in chosen.items() if name != columns.trajectory]
    repeats = [header.names]  # which a logger may write again after a pause
    for number, cells in rows:
        if number <= header.row or not (lead := "".join(cells).lstrip()):
            continue
        if not lead[0].isdigit():
            is_data = len(cells) >= width and all(is_value(cells[k]) for k in numeric)
            is_missing = cells[0].strip().casefold() in MISSING - {""}  # as "#N/A" is
            comment = lead.startswith(_COMMENT) and not is_missing
            if (comment and not is_data) or _trimmed(cells) in repeats:
                continue
        if not numbers and _holds_units(cells, numeric):
            sheet.units = sheet.units or {
                n: cells[k].strip() for n, k in chosen.items() if k < len(cells)
            }
            repeats.append(_trimmed(cells))
            continue
        if len(cells) != width:
            if len(_trimmed(cells)) > width or not aligned:
                count = f"row {number} has {len(_trimmed(cells))} cells, and the header {width}"
                raise FileError(path, f"{count}; mend it, or quote cells that hold the separator.")
            cells = cells + [""] * (width - len(cells))
        for append, index in targets:
            append(cells[index])
        numbers.append(number)
        if not len(numbers) % 100_000:
            check_length(path, len(numbers))
    return sheet


def _holds_units(cells: list[str], numeric: list[int]) -> bool:
    """Text where the numbers belong, though a pure number may have the unit 1."""
    texts = {cells[k].strip() for k in numeric if k < len(cells)}
    return texts != {"1"} and not any(map(is_value, texts - {"1"}))


def _trimmed(cells: list[str]) -> list[str]:
    trimmed = [cell.strip() for cell in cells]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return trimmed


def _uncommented(cells: list[str]) -> list[str]:
    """NumPy and MATLAB write the header as a comment."""
    if not cells[0].startswith(_COMMENT):
        return cells
    first = cells[0].lstrip("#%/ ")
    return [first or cells[0], *cells[1:]]
