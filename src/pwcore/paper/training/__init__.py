"""Fitting the paper's networks (Section 3.3)."""

import math

# Loaded by name, so that a compiled run neither imports torch nor depends on its version.
BACKENDS = {"compiled": "pwcore.paper.training.compiled", "torch": "pwcore.paper.training.plain"}

# A batch is summed in parts of this many trajectories, which threads can share out in any way.
PART = 32


def useful_threads(batch_size: int, cores: int) -> int:
    """The fewest threads that finish a batch as soon as so many cores could."""
    parts = math.ceil(batch_size / PART)
    return math.ceil(parts / math.ceil(parts / max(cores, 1)))
