"""What a run's own counts say about its bench: background, drift, a blocked beam."""
