"""Locks that end with their process, however it ends."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout


@contextmanager
def exclusive(path: Path, wait: bool = True) -> Iterator[bool]:
    """Yield whether the lock is held: some network disks have no locks.

    A marker file is no substitute, since it would outlive `kill -9`. Unless told to wait, this
    raises `TimeoutError` while another process has the lock.
    """
    lock = FileLock(path, timeout=-1 if wait else 0, thread_local=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except Timeout:
        raise
    except (OSError, NotImplementedError):
        pass
    try:
        yield lock.is_locked
    finally:
        lock.release()
