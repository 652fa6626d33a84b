"""The model language: from text to equations, and back."""
