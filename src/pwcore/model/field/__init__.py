"""A vector field with its switches and transitions, in scaled variables."""
