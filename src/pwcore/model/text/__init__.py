"""A field in the user's units, as printed equations, words, LaTeX and SymPy."""
