"""Plain functions of measurements: fits, error bars, and the choice of the next kets."""
