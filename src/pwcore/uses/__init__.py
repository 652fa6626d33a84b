"""What is done with a model: its report, its predictions, its analyses and its exports."""
