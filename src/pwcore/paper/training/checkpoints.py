"""Progress that outlives a killed training."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pwcore.common import storage
from pwcore.common.errors import PwcoreError


@dataclass(frozen=True)
class Checkpoint:
    """A file with the state of one training."""

    path: Path
    identity: str  # of all that decides the result: the settings, the code and the data

    def save(self, progress: Mapping[str, Any]) -> None:
        storage.save(self.path, {**progress, "identity": self.identity})

    def load(self) -> dict[str, Any] | None:
        """It only saves time, so one that is missing, damaged or foreign is passed over."""
        try:
            saved = storage.load(self.path)
        except PwcoreError:
            return None
        return saved if saved.get("identity") == self.identity else None
