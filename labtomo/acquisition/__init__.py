"""From an experiment to a run file: its programme, the sequencer, stopping and prediction."""
