"""Results that no run in this folder saw finish: fetched ones, and those of a run that died.

What the workflow engine remembers of their paths is about earlier results.
"""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pwcore.common.errors import PwcoreError
from pwcore.common.files import read_json, write_json
from pwcore.pipeline.stamps import stamps_in, vouched_for


class Ledger:
    """A file that lists the stamps that have been seen, with their dates."""

    def __init__(self, path: Path, folders: Iterable[Path]) -> None:
        self.path = path
        self.stamps = {
            str(stamp): stamp.stat().st_mtime_ns for each in folders for stamp in stamps_in(each)
        }

    def arrivals(self) -> list[Path]:
        seen = {}
        with suppress(OSError, PwcoreError):
            seen = read_json(self.path)
        new = [Path(stamp) for stamp, date in self.stamps.items() if seen.get(stamp) != date]
        return [output for stamp in new for output in vouched_for(stamp)]

    def record(self) -> None:
        write_json(self.path, self.stamps)
