"""From files to results: one or a whole archive, in words, as JSON and as exports."""
