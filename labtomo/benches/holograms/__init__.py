"""Holograms on one or two phase-only panels, for a qudit or a pair."""
