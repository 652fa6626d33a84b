"""Error measures and diagnostics (Section 5.1 of the paper)."""
