"""Named columns of one file, and the choice among them."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pwcore.errors import PwcoreError, suggest
from pwcore.reading.record import MAX_SAMPLES


class FileError(PwcoreError):
    """One line that names the file, the place in it and the remedy."""

    def __init__(self, path: Path | str, message: str) -> None:
        super().__init__(" ".join(f"{path}: {message}".splitlines()))


class MissingColumnError(FileError):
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


def simplified(name: str) -> str:
    """A name without differences of case, spacing or Unicode form."""
    return "".join(unicodedata.normalize("NFKC", name).replace("\u200b", "").casefold().split())


# Ever looser ways for two names to be the same; the last leaves out an array's group.
_FORMS: tuple[Callable[[str], str], ...] = (
    str.strip,
    simplified,
    lambda text: simplified(text.rpartition("/")[2]),
)


def choose(path: Path, available: Sequence[str], columns: Columns) -> dict[str, int]:
    """The position of each column to read. A matrix `x` stands for its columns ``x[0]``, ..."""
    chosen: dict[str, int] = {}
    for name in columns.named:
        parts = {f"{name}[{n}]": index for index, n in _matrix_columns(name, available)}
        chosen |= (
            parts
            if parts and name in (*columns.states, *columns.inputs)
            else {name: _find(path, name, available)}
        )
    if len(set(chosen.values())) < len(chosen) or len(set(columns.named)) < len(columns.named):
        raise FileError(path, "one column is named twice in the options; give each one role.")
    rest = {name: k for k, name in enumerate(available) if name and k not in chosen.values()}
    if not columns.states and len(rest) < sum(map(bool, available)) - len(chosen):
        raise FileError(path, "two columns have the same name; rename one, or give --states.")
    if not columns.states:
        chosen |= rest
    elif not columns.time:
        chosen |= list(rest.items())[:1]
    return dict(sorted(chosen.items(), key=lambda pair: pair[1]))


def _matrix_columns(name: str, available: Sequence[str]) -> list[tuple[int, int]]:
    """The position and the number of each column of a matrix."""
    for form in _FORMS:
        if form(name) in map(form, available):
            break
        parts = [re.fullmatch(re.escape(form(name)) + r"\[(\d+)\]", form(a)) for a in available]
        numbers = [(index, int(part[1])) for index, part in enumerate(parts) if part]
        if len(numbers) == len({number for _, number in numbers}) > 1:
            return numbers
    return []


def _find(path: Path, name: str, available: Sequence[str]) -> int:
    for form in _FORMS:
        matches = [k for k, other in enumerate(available) if form(other) == form(name)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            places = " and ".join(str(k + 1) for k in matches)
            raise FileError(path, f"columns {places} are both called '{name}'; rename one.")
    raise MissingColumnError(path, name, available)


def check_length(path: Path, rows: int) -> None:
    if rows > MAX_SAMPLES:
        raise FileError(path, f"it has more than the limit of {MAX_SAMPLES:,} rows; thin it out.")
