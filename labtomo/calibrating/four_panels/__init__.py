"""Calibrate the paper's four panels."""
