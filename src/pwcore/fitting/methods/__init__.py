"""One module for each method of `pwcore.fit`, with a function `identify`.

They are loaded by name, so that a fit depends on its own method's code alone.
"""

METHODS = {name: f"{__name__}.{name}" for name in ("ml", "disc")}
