"""The latest line of each long job's log, for the console of the process that started it."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

SECONDS = float(os.environ.get("PWCORE_PROGRESS_SECONDS", 15))
FINISHED = "finished in"  # how the last line of a log begins


def follow(say: Callable[[str], None]) -> Callable[[Path], None]:
    """Report until this process ends, on each log that is given to the returned function.

    Reading logs serves local and cluster jobs alike.
    """
    seen: dict[Path, str] = {}

    def add(log: Path) -> None:
        seen[log] = _last_line(log)  # which belongs to an earlier run

    def report() -> None:
        while True:
            time.sleep(SECONDS)
            for line in news(seen):
                say(line)

    threading.Thread(target=report, daemon=True).start()
    return add


def news(seen: dict[Path, str]) -> Iterator[str]:
    """A line for each running job that has said something new. Brings `seen` up to date."""
    for log, before in list(seen.items()):
        seen[log] = line = _last_line(log)
        if line and line != before:
            if line.startswith(FINISHED):
                del seen[log]
            else:
                yield f"{log}: {line}"


def _last_line(log: Path) -> str:
    try:
        return log.read_text(errors="replace").strip().rpartition("\n")[2]
    except OSError:
        return ""
