"""The experiment file: its schema, and errors that point at its lines."""
