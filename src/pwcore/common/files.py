"""Atomic, versioned files."""

import glob
import hashlib
import json
import os
import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pwcore.common.errors import PwcoreError

# One sequence serves all kinds of file. Each is stamped with the version that last changed it.
FORMAT_VERSION = 1  # of tables, figures, reports, exports and studies
CHECKED_FORMAT = 9  # of HDF5 and JSON files, which carry a checksum
_FIRST_CHECKED = 6

WRONG_CHECKSUM = "its checksum does not match"

PathLike = str | os.PathLike[str]


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block finishes."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    for leftover in path.parent.glob(glob.escape(f".{path.stem}.") + f"*.partial{path.suffix}"):
        leftover.unlink(missing_ok=True)  # from a writer that was killed
    scratch = path.with_name(f".{path.stem}.{uuid.uuid4().hex[:8]}.partial{path.suffix}")
    try:
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())  # some disks admit only now that they are full
        scratch.replace(path)
    except OSError as error:
        if error.errno and error.filename in (None, str(scratch)):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        scratch.unlink(missing_ok=True)


def write_bytes(path: PathLike, content: bytes) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: PathLike, text: str) -> None:
    write_bytes(path, text.encode("utf-8", errors="replace"))


def csv_text(text: str) -> str:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first."""
    formula = text.startswith(("=", "+", "-", "@", "\t", "\r"))
    return "'" + text if formula and not re.fullmatch(r"[-+][-+\d.,eE]+", text) else text


def damaged(path: PathLike, cause: object) -> PwcoreError:
    return PwcoreError(
        f"{path} is truncated, damaged or not written by pwcore ({cause}). "
        "Restore it from a copy, or run the command that made it again."
    )


def check_version(path: PathLike, version: Any) -> None:
    if not isinstance(version, int):
        raise damaged(path, "it has no format version")
    if version > CHECKED_FORMAT:
        raise PwcoreError(
            f"{path} has format version {version}, and this pwcore reads up to {CHECKED_FORMAT}. "
            "Upgrade pwcore to read it."
        )


def write_json(path: PathLike, content: Mapping[str, Any]) -> None:
    text = json.dumps({"format_version": CHECKED_FORMAT, **content}, ensure_ascii=False)
    as_read = json.loads(text.encode("utf-8", errors="replace"))
    as_read["checksum"] = _checksum(as_read)
    write_text(path, json.dumps(as_read, indent=2, ensure_ascii=False) + "\n")


def read_json(path: PathLike) -> dict[str, Any]:
    try:
        content = dict(json.loads(Path(path).read_text(encoding="utf-8")))
    except (ValueError, TypeError) as error:
        raise damaged(path, error) from None
    checked = range(_FIRST_CHECKED, CHECKED_FORMAT + 1)
    if "checksum" in content or content.get("format_version") in checked:
        stated = content.pop("checksum", None)
        if stated != _checksum(content):
            raise damaged(path, WRONG_CHECKSUM)
    check_version(path, content.pop("format_version", None))
    return content


def _checksum(content: Mapping[str, Any]) -> str:
    """Of the values, so that a change of layout or of line ends does no harm."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
