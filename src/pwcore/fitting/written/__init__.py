"""Fitting the parameters of equations that a user wrote, and finding what they lack."""
