"""The method `ml` beside the paper's method and PySINDy, for the target `extended`."""
