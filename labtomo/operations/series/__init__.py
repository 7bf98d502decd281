"""Several states from one experiment file, each measured into a run file of its own."""
