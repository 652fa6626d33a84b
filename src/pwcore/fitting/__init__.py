"""Fitting a model to trajectories. Its folders are the stages in docs/methods/architecture.md."""

from pwcore.fitting.api import fit
from pwcore.model.loading import load

__all__ = ["fit", "load"]
