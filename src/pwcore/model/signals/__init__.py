"""A model's variables: their names, their units, and how they are measured."""
