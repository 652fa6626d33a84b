"""The search for a model: proposers suggest, one driver refines, and one comparison decides."""
