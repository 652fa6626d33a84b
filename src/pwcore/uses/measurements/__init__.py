"""From a user's files to a model, a summary, a report and predictions."""
