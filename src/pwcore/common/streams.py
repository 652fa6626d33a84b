"""Random streams that depend on a seed and a name, and on nothing that ran before."""

import hashlib
import json
from typing import Any

import numpy as np


def stream(seed: int, *identity: Any) -> np.random.Generator:
    """The generator for one purpose, such as ``stream(7, "warmup", "pp04", 0.01)``."""
    name = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(name[:16], "little")])
