"""What a workflow script is handed."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pwcore.common import storage
from pwcore.common.streams import stream
from pwcore.paper.training.checkpoints import Checkpoint


@dataclass(frozen=True)
class Job:
    """The settings and the files of one step of the workflow."""

    settings: dict[str, Any]
    inputs: dict[str, list[Path]]
    outputs: list[Path]
    identity: str = ""  # a digest of the job's stamp
    threads: int = 1

    def load(self, name: str) -> dict[str, Any]:
        """The content of the named HDF5 input."""
        (path,) = self.inputs[name]
        return storage.load(path)

    def load_all(self, name: str) -> list[dict[str, Any]]:
        return [storage.load(path) for path in self.inputs.get(name, [])]

    def save(self, content: Mapping[str, Any]) -> None:
        """Write the HDF5 output, with the settings and the seed that made it."""
        origin = {"settings": self.settings, "seed": self.settings.get("seed")}
        storage.save(self.outputs[0], {**content, **origin})

    def stream(self, *part: Any) -> np.random.Generator:
        """The job's own random stream, or a named part of it."""
        return stream(self.settings["seed"], *self.settings["identity"], *part)

    @contextmanager
    def checkpoint(self) -> Iterator[Checkpoint]:
        """A place for progress that outlives a killed job, and goes when the block finishes."""
        path = self.outputs[0].with_suffix(".checkpoint.h5")
        yield Checkpoint(path, self.identity)
        path.unlink(missing_ok=True)
