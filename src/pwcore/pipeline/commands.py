"""The two halves of a job's command line: what decides its result, and where its files are."""

import json
import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pwcore.fingerprint import fingerprint
from pwcore.types import Settings

_LAUNCHER = Path(__file__).with_name("launch.py")


def describe(script: Path, settings: Settings) -> str:
    """The settings and a digest of the code, in one spelling. The job reruns when this changes."""
    code = fingerprint(script, *settings.get("modules", ()))
    return json.dumps({**settings, "code": code}, sort_keys=True)


def command(python: str, script: Path, inputs: Mapping[str, Any], outputs: Iterable[str]) -> str:
    """The shell words that run a script on named inputs, each one path or several."""
    words = [python, "-P", "-u", str(_LAUNCHER), str(script)]
    for role, paths in {**inputs, "output": outputs}.items():
        words += [f"{role}={path}" for path in ([paths] if isinstance(paths, str) else paths)]
    return shlex.join(words)
