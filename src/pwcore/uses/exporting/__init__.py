"""`pwcore export`: a model as a Python file of its own."""
