"""Simulated benches. They share no mask or calibration code with the rest of labtomo."""
