"""The compiled backend's loops. Their plain reference is `pwcore.training.plain`."""
