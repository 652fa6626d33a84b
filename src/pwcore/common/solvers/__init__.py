"""Integrators for piecewise-smooth fields."""
