"""The questions that a model is fitted for: linear models, equilibria, orbits and bifurcations."""
