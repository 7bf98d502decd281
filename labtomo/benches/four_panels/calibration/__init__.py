"""Measuring, fitting, writing and reading the four panels' calibration."""
