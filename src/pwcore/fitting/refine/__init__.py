"""The likelihood of one model, and its nearest maximum."""
