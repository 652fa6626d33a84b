"""The fields that `ml` searches, and their compiled rollouts."""
