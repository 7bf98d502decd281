"""An example calibration, of a simulated bench."""
