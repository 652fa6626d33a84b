"""What a model is: its parts, its kernel, its text in and out, its runs and its storage."""
