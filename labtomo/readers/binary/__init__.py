"""The parsers of binary files, which run in a limited second process."""
