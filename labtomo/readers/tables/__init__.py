"""From the columns of a table to its counts."""
