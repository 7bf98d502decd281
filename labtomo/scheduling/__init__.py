"""How a run's time is divided among its settings and its monitoring."""
