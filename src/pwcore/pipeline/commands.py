"""The two halves of a job's command line: what decides its result, and where its files are."""

import json
import shlex
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pwcore.fingerprint import fingerprint
from pwcore.types import Settings

_LAUNCHER = Path(__file__).with_name("launch.py")
_PLANNED = time.time()  # no code was read for a digest before this


def describe(script: Path, settings: Settings) -> str:
    """The settings and a digest of the code, in one spelling. The job reruns when this changes."""
    code = fingerprint(script, *settings.get("modules", ()))
    return json.dumps({**settings, "code": code}, sort_keys=True)


def by_role(inputs: Mapping[str, Any]) -> dict[str, list[Path]]:
    """A rule's named inputs, each one path or several."""
    return {
        role: [Path(path) for path in ([paths] if isinstance(paths, str) else paths)]
        for role, paths in inputs.items()
    }


def command(
    python: str, script: Path, inputs: Mapping[str, Any], outputs: Iterable[str], threads: int = 1
) -> str:
    """The shell words that run a script, but for its description."""
    words = [python, "-P", "-u", str(_LAUNCHER), str(script), str(threads), str(_PLANNED)]
    for role, paths in (by_role(inputs) | {"output": list(map(Path, outputs))}).items():
        words += [f"{role}={path}" for path in paths]
    return shlex.join(words)
