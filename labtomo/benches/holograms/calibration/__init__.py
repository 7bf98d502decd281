"""Measuring, fitting, writing and reading the holograms' calibration."""
