"""Kets as blazed gratings on phase-only panels."""
