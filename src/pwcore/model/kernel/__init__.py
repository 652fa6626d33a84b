"""The compiled loop that runs any field, with events and sensitivities."""
