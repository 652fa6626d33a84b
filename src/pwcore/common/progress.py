"""What a long job shows while it runs: a bar on a terminal, and plain lines anywhere else."""

import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# How far a fit has come when a line begins with these words. The search has no known length.
_STAGES = "preparing", "searching", "choosing", "checking", "fitting a smooth", "writing"
_COUNTED = re.compile(r"^value (\d+) of (\d+)")  # a line of a sweep
_FORMAT = "{bar:24} {elapsed}  {desc}"


@contextmanager
def shown(wanted: bool = True) -> Iterator[Callable[[str], None]]:
    """Yields a function that takes a line of text."""
    if not (wanted and sys.stderr.isatty()):
        yield lambda line: print(f"  {line}", file=sys.stderr, flush=True) if wanted else None
        return
    from tqdm import tqdm

    bar = tqdm(
        desc=_STAGES[0], total=len(_STAGES), bar_format=_FORMAT, leave=False, dynamic_ncols=True
    )
    done = threading.Event()

    def report(line: str) -> None:
        bar.n = max([bar.n, *(k + 0.5 for k, word in enumerate(_STAGES) if line.startswith(word))])
        if counted := _COUNTED.search(line):
            bar.n = len(_STAGES) * int(counted[1]) / int(counted[2])
        bar.set_description_str(line)

    def keep_time() -> None:
        while not done.wait(1):
            bar.refresh()

    clock = threading.Thread(target=keep_time, daemon=True)
    clock.start()
    try:
        yield report
    finally:
        done.set()
        clock.join()
        bar.close()


@contextmanager
def on_interrupt(action: Any) -> Iterator[None]:
    """Python's own handler would wait for compiled code, and Numba's compiler can swallow it."""
    ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not (ours and threading.current_thread() is threading.main_thread()):
        yield
        return
    signal.signal(signal.SIGINT, action)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
