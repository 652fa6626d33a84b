"""What a job's outputs were made from, in a hidden file beside the first of them.

The job writes its own stamp, and the stamp holds no dates and no folders. So it stays true when
the process that started the job dies, and when the results are copied or fetched.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pwcore.common.errors import PwcoreError
from pwcore.common.files import read_json, write_json


@dataclass(frozen=True)
class Stamp:
    """All that decides a job's result."""

    settings: dict[str, Any]
    code: str
    libraries: dict[str, str]  # their versions
    inputs: dict[str, list[str | None]]  # each role's digests, in order

    @classmethod
    def of(cls, description: str, inputs: Mapping[str, Sequence[Path]]) -> "Stamp":
        """For a job as `commands.describe` spells it, on its inputs as they are now."""
        settings = json.loads(description)
        digests = {role: list(map(digest, paths)) for role, paths in inputs.items() if paths}
        return cls(settings, settings.pop("code"), settings.pop("libraries"), digests)

    @property
    def identity(self) -> str:
        return hashlib.sha256(json.dumps(asdict(self), sort_keys=True).encode()).hexdigest()

    def write(self, outputs: Sequence[Path]) -> None:
        write_json(place_of(outputs[0]), asdict(self) | {"outputs": _contents(outputs)})


@dataclass(frozen=True)
class Planned:
    """A job that a workflow asks for."""

    description: str  # from `commands.describe`
    inputs: Mapping[str, Sequence[Path]]
    outputs: Sequence[Path]

    @property
    def sources(self) -> list[Path]:
        return [path for paths in self.inputs.values() for path in paths]

    def objection(self) -> str | None:
        """Why the outputs are not what this job makes, or None if they are."""
        if not all(path.exists() for path in self.outputs):
            return "a part of it is missing"
        try:
            stored = read_json(place_of(self.outputs[0]))
        except (OSError, PwcoreError):
            return "it has no stamp that can be read"
        for part, wanted in vars(Stamp.of(self.description, self.inputs)).items():
            if stored.get(part) != wanted:
                return f"its {part} changed"
        return None if stored.get("outputs") == _contents(self.outputs) else "its content changed"


def digest(path: Path) -> str | None:
    """Of a file's content; None if there is no such file."""
    if not path.is_file():
        return None
    facts = path.stat()
    return _digest(path.absolute(), facts.st_ino, facts.st_size, facts.st_ctime_ns)


@cache
def _digest(path: Path, *state: int) -> str:
    """A file that many jobs read is hashed once, as long as its state stays the same."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _contents(outputs: Sequence[Path]) -> dict[str, str | None]:
    return {path.name: digest(path) for path in outputs}


def place_of(first_output: Path) -> Path:
    return first_output.with_name(f".{first_output.name}.stamp")


def stamps_in(folder: Path) -> Iterator[Path]:
    return folder.rglob(".*.stamp")


def vouched_for(stamp: Path) -> list[Path]:
    """The outputs beside a stamp that are as its job left them."""
    try:
        contents = read_json(stamp).get("outputs", {})
    except (OSError, PwcoreError):
        return []
    beside = {stamp.with_name(name): content for name, content in contents.items()}
    return [path for path, content in beside.items() if digest(path) == content]
