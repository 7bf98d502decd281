"""The lens behind SLM4, and the round pinhole in its focal plane."""

import numpy as np
from scipy.special import erf

from labtomo.support.arrays import Complex, Real

from .plane import phasor

FOCAL_LENGTH_M = 0.3


class Pinhole:
    """Fraunhofer's integral from samples at `x_m` to a few upright chords of the pinhole.

    The masks are the same in every row, so along a chord the light keeps the Gaussian profile of
    the focused beam, whose radius on the panels is `waist_m`. The chords' weights add up to 1.
    """

    def __init__(self, x_m: Real, wavelength_m: float, diameter_m: float, waist_m: float) -> None:
        self._rad_per_m = 2 * np.pi * x_m / (wavelength_m * FOCAL_LENGTH_M)
        radius_m = diameter_m / 2
        # Gauss-Chebyshev quadrature, with enough chords for the finest fringes that the beam makes.
        count = 3 + int(radius_m * self._rad_per_m.max()) if diameter_m else 1
        angles = np.pi * np.arange(1, count + 1) / (count + 1)
        weights = np.sin(angles)
        if diameter_m:
            spot_m = wavelength_m * FOCAL_LENGTH_M / (np.pi * waist_m)
            weights = weights * erf(np.sqrt(2) * radius_m * np.sin(angles) / spot_m)
        chords = phasor(-np.outer(radius_m * np.cos(angles), self._rad_per_m))
        self._chords = chords * np.sqrt(weights / weights.sum()).astype(np.float32)[:, None]

    def kernel(self, offset_m: float) -> Complex:
        """What each sample adds to each chord (chords, samples), that far from the beam's focus."""
        return np.asarray(self._chords * phasor(-offset_m * self._rad_per_m))
