"""`labtomo align`, with one procedure for each encoding."""
