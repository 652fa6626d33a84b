"""Fitting the paper's networks (Section 3.3)."""

# Loaded by name, so that a compiled run neither imports torch nor depends on its version.
BACKENDS = {"compiled": "pwcore.training.compiled", "torch": "pwcore.training.plain"}
