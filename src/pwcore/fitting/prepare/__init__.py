"""From the user's arrays to a problem in the fit's own units."""
