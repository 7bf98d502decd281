"""What the two benches with SLMs share."""
