"""Watching a run as it goes, without holding it up."""
