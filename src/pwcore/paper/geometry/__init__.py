"""Recovering switching planes from velocity jumps (Section 3.2 of the paper)."""
