"""How good the method `ml` is: the targets `extended`, `hybrid` and `scoreboard`."""
