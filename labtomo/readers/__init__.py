"""Other people's files of counts. `files.read_counts` chooses the reader."""
