"""Named columns of one file, and the choice among them."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pwcore.common.errors import PwcoreError, suggest
from pwcore.common.records.record import MAX_SAMPLES

MAX_BYTES = 2 << 30  # of a file, or of what it unpacks to
_FIRST_COLUMNS = 3  # among which a time is sought, since some loggers begin with text


class FileError(PwcoreError):
    """One line that names the file, the place in it and the remedy."""

    def __init__(self, path: Path | str, message: str) -> None:
        super().__init__(" ".join(f"{path}: {message}".splitlines()))


class MissingColumnError(FileError):
    """A file lacks a column that was asked for."""

    def __init__(self, path: Path, name: str, available: Sequence[str]) -> None:
        hint = suggest(name, filter(None, available[:50]))
        super().__init__(path, f"there is no column '{name}'; {hint}")
        self.name = name


@dataclass(frozen=True)
class Columns:
    """Column names. By default time is the first column, and states are all other numeric ones."""

    time: str | None = None
    states: Sequence[str] = ()
    inputs: Sequence[str] = ()
    trajectory: str | None = None
    dt: float | None = None  # the step between rows, in place of a time column
    among: Sequence[str] = ()  # if given, the only names that may be states by default

    @property
    def named(self) -> list[str]:
        return [name for name in (self.trajectory, self.time, *self.states, *self.inputs) if name]


@dataclass
class Sheet:
    """Cells by column, under the names that were asked for; all columns if no state was named."""

    path: Path
    cells: dict[str, Any]  # lists of text, or arrays
    rows: Sequence[int]  # the number of each row, as an editor shows it
    decimal_comma_likely: bool = False
    units: dict[str, str] = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)  # the names as a header spells them
    starts: Sequence[int] = ()  # positions at which the file itself begins a new trajectory
    sources: set[str] = field(default_factory=set)  # the arrays that the columns come from
    remarks: list[str] = field(default_factory=list)  # on how it was read, where that is in doubt


def simplified(name: str) -> str:
    """A name without differences of case, spacing or Unicode form."""
    return "".join(unicodedata.normalize("NFKC", name).replace("\u200b", "").casefold().split())


def _ends_with(full: str, name: str) -> bool:
    """Whether a name gives the last parts of an array's path, with slashes or MATLAB's points."""
    full, name = ("/" + simplified(text).strip("/") for text in (full, name))
    return full.endswith((name, name.replace(".", "/")))


# Ever looser ways for a column, the first argument, to have a name.
_MATCHES: tuple[Callable[[str, str], bool], ...] = (
    lambda full, name: full.strip() == name.strip(),
    lambda full, name: simplified(full) == simplified(name),
    _ends_with,
)


def is_asked_for(array: str, columns: Columns) -> bool:
    """Whether a name that was given could mean this array, or one of its columns."""
    return any(_ends_with(array, re.sub(r"\[\d+\]$", "", name)) for name in columns.named)


def choose(path: Path, available: Sequence[str], columns: Columns) -> dict[str, int]:
    """The position of each column to read. A matrix `x` stands for its columns ``x[0]``, ..."""
    chosen: dict[str, int] = {}
    for name in columns.named:
        parts = {f"{name}[{n}]": index for index, n in _matrix_columns(path, name, available)}
        chosen |= (
            parts
            if parts and name in (*columns.states, *columns.inputs)
            else {name: _find(path, name, available)}
        )
    if len(set(chosen.values())) < len(chosen) or len(set(columns.named)) < len(columns.named):
        raise FileError(path, "one column is named twice in the options; give each one role.")
    rest = {name: k for k, name in enumerate(available) if name and k not in chosen.values()}
    if not columns.states and len(rest) < sum(map(bool, available)) - len(chosen):
        twice = next(name for name in available if name and available.count(name) > 1)
        raise FileError(
            path, f"two columns have the same name, '{twice}'; rename one, or give --states."
        )
    if not columns.states:
        chosen |= rest
    elif not (columns.time or columns.dt):
        chosen |= list(rest.items())[:_FIRST_COLUMNS]
    return dict(sorted(chosen.items(), key=lambda pair: pair[1]))


def _matrix_columns(path: Path, name: str, available: Sequence[str]) -> list[tuple[int, int]]:
    """The position and the number of each column of a matrix."""
    parts = [re.fullmatch(r"(.*)\[(\d+)\]", other) for other in available]
    for matches in _MATCHES:
        if any(matches(other, name) for other in available):
            break
        found = {k: part for k, part in enumerate(parts) if part and matches(part[1], name)}
        if len(matrices := dict.fromkeys(part[1] for part in found.values())) > 1:
            raise FileError(path, f"'{name}' could be {' or '.join(matrices)}; give one in full.")
        if len(found) == len({part[2] for part in found.values()}) > 1:
            return [(k, int(part[2])) for k, part in found.items()]
    return []


def _find(path: Path, name: str, available: Sequence[str]) -> int:
    for matches in _MATCHES:
        found = [k for k, other in enumerate(available) if matches(other, name)]
        if len(found) == 1:
            return found[0]
        if len(spellings := dict.fromkeys(available[k].strip() for k in found)) > 1:
            raise FileError(path, f"'{name}' could be {' or '.join(spellings)}; give one in full.")
        if found:
            places = " and ".join(str(k + 1) for k in found)
            raise FileError(path, f"columns {places} are both called '{name}'; rename one.")
    raise MissingColumnError(path, name, available)


def check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise FileError(path, f"it holds more than the limit of {MAX_BYTES >> 30} GB; thin it out.")


def check_length(path: Path, rows: int) -> None:
    if rows > MAX_SAMPLES:
        raise FileError(path, f"it has more than the limit of {MAX_SAMPLES:,} rows; thin it out.")
