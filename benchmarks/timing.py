"""What the benchmark cases share."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from pwcore import systems
from pwcore.common.streams import stream
from pwcore.common.trajectories import Trajectories
from pwcore.pipeline.config import load_config

ROOT = Path(__file__).parents[1]
CONFIG = load_config(ROOT, {})
SYSTEMS = {"friction": "friction1", "pp04": "pp04"}


class Timing(NamedTuple):
    case: str
    reference_s: float
    pwcore_s: float
    reference: str
    note: str = ""


def timed(action: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    """The CPU seconds that a call takes, and its result."""
    start = time.process_time()
    result = action(*arguments, **options)
    return time.process_time() - start, result


def data_of(name: str, part: str, noise: float = 0.01, times: int = 1) -> Trajectories:
    """A system's main or warm-up set, with a multiple of the paper's number of trajectories."""
    entry = CONFIG["systems"][name]
    rng = stream(0, "benchmark", name, part)
    sampling = entry[part] | {"trajectories": times * entry[part]["trajectories"]}
    return systems.build(entry).sample(entry["box"], sampling, rng).with_noise(noise, rng)
