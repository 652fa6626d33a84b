"""One run of a workflow: its plan, the folders that it claims, and where it came from."""

import os
import platform
import subprocess
import sys
import sysconfig
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pwcore.common.errors import PwcoreError
from pwcore.common.files import write_json
from pwcore.common.fingerprint import LIBRARIES, PACKAGE, version
from pwcore.common.locks import exclusive
from pwcore.common.types import Settings
from pwcore.pipeline.plan import Plan

_held = ExitStack()


@dataclass
class Session:
    """Shared by all the imports of our rules into one workflow."""

    plan: Plan = field(default_factory=Plan)
    studies: dict[Path, tuple[Path, Settings]] = field(default_factory=dict)  # by results folder

    def start(self) -> None:
        for results, (root, config) in self.studies.items():
            claim(results)
            record_provenance(results / "provenance", root, config)
        offer_commands()


_sessions: dict[int, tuple[object, Session]] = {}


def of(workflow: object) -> Session:
    # The workflow is kept, so that its id stays its own.
    return _sessions.setdefault(id(workflow), (workflow, Session()))[1]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def claim(folder: Path) -> None:
    """Keep other runs out of a folder until this process ends."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        locked = _held.enter_context(exclusive(folder / ".lock", wait=False))
    except TimeoutError:
        raise PwcoreError(f"Another run is writing to {folder}; let it finish first.") from None
    if not locked:
        print(f"The disk of {folder} has no locks; start one run at a time.", file=sys.stderr)


def offer_commands() -> None:
    """Let a profile call `pwcore-submit` and its kin without an active environment."""
    os.environ["PATH"] += os.pathsep + sysconfig.get_path("scripts")


def record_provenance(folder: Path, root: Path, config: Settings) -> None:
    """Write a new file with the commit, config, versions and hardware of this run."""
    now = datetime.now(UTC)
    names = ["pwcore", "snakemake", *(n for names in LIBRARIES.values() for n in names)]
    record = {
        "started": now.isoformat(timespec="seconds"),
        "command": sys.argv,
        "commit": {"workflow": _commit(root), "library": _commit(PACKAGE)},
        "versions": {"python": platform.python_version()} | {name: version(name) for name in names},
        "hardware": hardware(),
        "config": config,
    }
    write_json(folder / f"{now:%Y%m%dT%H%M%S.%f}.json", record)


def hardware() -> dict[str, Any]:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return {
        "cpu": models[0] if models else platform.processor(),
        "cores": usable_cores(),
        "memory_gb": round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30, 1),
        "system": platform.platform(),
    }


def _commit(folder: Path) -> str | None:
    """The commit, with ``-dirty`` after uncommitted edits; None unless git tracks the folder."""

    def git(*words: str) -> str:
        done = subprocess.run(["git", "-C", str(folder), *words], capture_output=True, text=True)
        return done.stdout.strip()

    try:
        tracked = git("ls-files", ".")
    except OSError:
        return None
    return git("describe", "--always", "--dirty", "--abbrev=40", "--exclude=*") if tracked else None
