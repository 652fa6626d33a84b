"""Models in the user's units: equations, standard errors and storage."""
