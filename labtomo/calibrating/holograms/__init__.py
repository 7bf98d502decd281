"""The calibration of a bench with holograms: its phase curves, its blazes and its modes."""
