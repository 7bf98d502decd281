"""Text files as people save them: encodings, numbers, tables and YAML."""
