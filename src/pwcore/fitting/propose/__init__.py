"""First guesses from slopes alone: coefficients, frequencies and planes."""
