"""Measurement schemes: the kets that a run projects on."""
