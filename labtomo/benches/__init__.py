"""The kinds of bench, one folder each. The core finds them by entry point."""
