"""Find from counts alone where each panel must draw its slits."""
