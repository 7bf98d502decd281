"""From an experiment file to a run file: planning, prediction, the sequencer and checks."""
