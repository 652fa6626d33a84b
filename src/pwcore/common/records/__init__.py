"""Measured trajectories as arrays, from whatever form a Python user holds them in."""
