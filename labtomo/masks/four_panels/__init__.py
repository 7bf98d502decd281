"""Kets as slits on the paper's four panels."""
