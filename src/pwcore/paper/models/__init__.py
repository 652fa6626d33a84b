"""The paper's networks (Section 4.2)."""
