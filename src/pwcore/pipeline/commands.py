"""The two halves of a job's command line: what decides its result, and where its files are."""

import json
import re
import shlex
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pwcore.common.fingerprint import code_of, version
from pwcore.common.types import Settings

_LAUNCHER = Path(__file__).with_name("launch.py")
_PLANNED = time.time()  # no code was read for a digest before this


def describe(script: Path, settings: Settings, pins: Mapping[str, str] | None = None) -> str:
    """The settings, a digest of the code, and the libraries' versions, in one spelling.

    The job reruns when this changes. `pins` are the versions where it runs, if that is not here.
    """
    code = code_of(script, *settings.get("modules", ()))
    versions = {name: pins[name] if pins else version(name) for name in code.libraries}
    return json.dumps({**settings, "code": code.digest, "libraries": versions}, sort_keys=True)


def pins_in(environment: Path) -> dict[str, str]:
    """The versions that a conda environment's file asks for."""
    text = environment.read_text(encoding="utf-8")
    return dict(re.findall(r"^ *- ([-\w]+) ?==?(\S+)", text, re.MULTILINE))


def by_role(inputs: Mapping[str, Any]) -> dict[str, list[Path]]:
    """A rule's named inputs, each one path or several."""
    return {
        role: [Path(path) for path in ([paths] if isinstance(paths, str) else paths)]
        for role, paths in inputs.items()
    }


def command(python: str, script: Path, inputs: Mapping[str, Any], outputs: Iterable[str]) -> str:
    """The shell words that run a script, but for its threads and its description."""
    words = [python, "-P", "-u", str(_LAUNCHER), str(script), str(_PLANNED)]
    for role, paths in (by_role(inputs) | {"output": list(map(Path, outputs))}).items():
        words += [f"{role}={path}" for path in paths]
    return shlex.join(words)
