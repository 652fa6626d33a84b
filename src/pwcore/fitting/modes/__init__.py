"""Modes, guards and resets: events are found in time, and then surfaces are fitted to them."""
