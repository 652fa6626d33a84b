"""What compiled loops are built with. The loops themselves sit with their subjects."""
