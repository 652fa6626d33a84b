"""Fitting a model to trajectories. The folders follow the data, as docs/architecture.md shows."""

from pwcore.fitting.api import fit
from pwcore.model.loading import load

__all__ = ["fit", "load"]
