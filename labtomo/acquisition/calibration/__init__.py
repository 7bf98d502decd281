"""The two runs that any calibration is measured in."""
