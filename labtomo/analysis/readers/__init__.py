"""Readers for counts, in the forms that laboratories save."""
