"""Atomic, versioned files."""

import glob
import json
import os
import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pwcore.errors import PwcoreError

# One sequence serves all kinds of file. Each is stamped with the first version that can hold it.
FORMAT_VERSION = 1
FIT_FORMAT = 2  # of a fitted model and its summary, which have gained a verdict and their sensors
HYBRID_FORMAT = 3  # of a model with modes, resets, kinks, static friction, or a bent switch
HIDDEN_FORMAT = 4  # of a model with hidden states, or a sensor that saturates or rectifies
PHYSICS_FORMAT = 5  # of a model with terms that the user gave, fixed or ruled out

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
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace", newline="\n")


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
    if version > PHYSICS_FORMAT:
        raise PwcoreError(
            f"{path} has format version {version}, and this pwcore reads up to {PHYSICS_FORMAT}. "
            "Upgrade pwcore to read it."
        )


def write_json(path: PathLike, content: Mapping[str, Any]) -> None:
    stamped = {"format_version": FORMAT_VERSION, **content}
    write_text(path, json.dumps(stamped, indent=2, ensure_ascii=False) + "\n")


def read_json(path: PathLike) -> dict[str, Any]:
    try:
        content = dict(json.loads(Path(path).read_text(encoding="utf-8")))
    except (ValueError, TypeError) as error:
        raise damaged(path, error) from None
    check_version(path, content.pop("format_version", None))
    return content
