"""The next stage's kets, from the measurements alone.

A nearly pure state's error has two parts: its leading vector is tilted, and some weight lies
outside that vector. Kets orthogonal to the estimate see that weight without the bright part's shot
noise. The same kets with a little of the estimate mixed in, at three phases, see the tilt.
"""

import numpy as np

from labtomo.estimation.measurements import Measurements
from labtomo.estimation.mle import maximum_likelihood
from labtomo.states import normalised
from labtomo.support.arrays import Complex

_ADMIXTURES = np.array([0, *np.exp(2j * np.pi * np.arange(3) / 3)])
# The admixture's intensity: enough for this many counts a direction over the whole run, and at
# least this share of the estimate's own weight in that direction. Both optima are broad.
_COUNTS_PER_DIRECTION = 20
_SHARE_OF_IMPURITY = 0.3


def settings_per_stage(dimension: int) -> int:
    """How many kets `choose_kets` returns."""
    return len(_ADMIXTURES) * (dimension - 1)


def choose_kets(measurements: Measurements, exposure: float, rng: np.random.Generator) -> Complex:
    """Unit kets for the next stage of a run that has that exposure in all."""
    background = measurements.background.sum() / measurements.exposure.sum()
    return kets_around(maximum_likelihood(measurements).unnormalised, background, exposure, rng)


def kets_around(
    unnormalised: Complex, background: float, exposure: float, rng: np.random.Generator
) -> Complex:
    """The same from an estimate ϱ and a background, both in counts a unit of exposure."""
    dimension = len(unnormalised)
    rate = np.trace(unnormalised).real
    weights, vectors = np.linalg.eigh(unnormalised / rate)
    intensity = max(
        _COUNTS_PER_DIRECTION * dimension / (exposure * rate),
        _SHARE_OF_IMPURITY * (1 - weights[-1]) / (dimension - 1),
        background / rate,  # anything fainter would drown in the dark counts
    )
    leading = vectors[:, -1]
    # A random basis of the other directions, which unlike their eigenvectors is unambiguous.
    random = rng.normal(size=(dimension, 2 * (dimension - 1))).view(complex)
    others = np.linalg.qr(np.column_stack([leading, random]))[0].T[1:]
    others = _brightened(others, leading, np.zeros(dimension - 1, dtype=complex))
    overlaps = np.repeat(_ADMIXTURES, dimension - 1) * np.sqrt(min(intensity, 1 / dimension))
    return _brightened(np.tile(others, (len(_ADMIXTURES), 1)), leading, overlaps)


def _brightened(kets: Complex, leading: Complex, overlaps: Complex) -> Complex:
    """Nearby kets with the given overlaps and evener amplitudes, which pass more light."""
    even = len(leading) ** -0.5
    for _ in range(25):
        kets = normalised(kets * even / np.maximum(abs(kets), even))
        kets = normalised(kets + np.outer(overlaps - kets @ leading.conj(), leading))
    return kets
