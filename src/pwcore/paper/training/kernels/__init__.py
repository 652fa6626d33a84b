"""The compiled backend's loops. Their plain reference is `pwcore.paper.training.plain`."""
