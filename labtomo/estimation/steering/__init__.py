"""Choosing an adaptive run's next masks from its counts so far."""
