"""What is done with a model: its report, its predictions and its exports."""
