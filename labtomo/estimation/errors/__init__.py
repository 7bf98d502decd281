"""The fit test, and the 95 % intervals."""
