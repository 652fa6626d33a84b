"""The modules behind `pwcore.fit`. Each has a function `identify` and a class `MODEL`.

They are loaded by name, so that a fit depends on its own method's code alone.
"""

METHODS = {"ml": "pwcore.likelihood.method", "disc": "pwcore.disc"}
