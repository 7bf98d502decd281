"""Adaptive runs: later settings chosen from the estimate so far."""
