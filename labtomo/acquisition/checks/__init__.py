"""`labtomo check`: whether a bench is ready for a run."""
