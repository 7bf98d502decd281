"""The Bayesian mean state, by Hamiltonian Monte Carlo.

The prior is flat over all density matrices (Hilbert-Schmidt's measure), and over the logarithm of
the trace. On a `Chart` that is β_j = D − j, for j from 0, by Bartlett's decomposition.
"""

import numpy as np

from labtomo.estimation.fit.hedged import Chart, hedged
from labtomo.estimation.fit.likelihood import Fit, divergence
from labtomo.estimation.measurements import Measurements
from labtomo.support.arrays import Complex

_LOST = 1e-6
_WARM_UP = 30
_LEAPS = 10
_ACCEPTED = 0.75


def bayesian_mean(data: Measurements, fit: Fit, seed: int) -> Complex | None:
    """The posterior's mean density matrix (D, D), if it should be closer to the truth than the fit.

    That is so where the fit has lost eigenvalues to noise, and a state of full rank explains the
    counts about as well. A state that really has a low rank is far less likely than the prior says.
    """
    weights = np.linalg.eigvalsh(fit.rho)
    if weights[0] > _LOST * weights[-1]:
        return None
    near = hedged(data, data.dimension / 2, fit.unnormalised)
    worse = 2 * divergence(data.counts, data.mean_counts(near))
    worse -= 2 * divergence(data.counts, data.mean_counts(fit.unnormalised))
    # The limit lies just below what states of rank 2 give.
    return posterior_mean(data, near, seed) if worse < (data.dimension - 2) ** 2 / 2 else None


def posterior_mean(data: Measurements, near: Complex, seed: int, samples: int = 100) -> Complex:
    """The mean density matrix (D, D). `near` is an unnormalised state close to it."""
    dimension = data.dimension
    rng = np.random.default_rng(seed)
    chart = Chart(data, near, dimension - np.arange(dimension, dtype=float), dimension**2)
    place = chart.origin
    stride = 0.2
    total = np.zeros_like(near)
    energy, force = chart.objective(place)
    for turn in range(-_WARM_UP, samples):
        momentum = rng.normal(size=len(place))
        before = energy + momentum @ momentum / 2
        step = stride * rng.uniform(0.7, 1.3)
        there = place
        height = energy
        slope = force
        for _ in range(_LEAPS):
            momentum = momentum - step / 2 * slope
            there = there + step * momentum
            height, slope = chart.objective(there)
            momentum = momentum - step / 2 * slope
        chance = np.nan_to_num(np.exp(np.minimum(before - height - momentum @ momentum / 2, 0)))
        if rng.random() < chance:
            place = there
            energy = height
            force = slope
        if turn < 0:
            stride *= np.exp((chance - _ACCEPTED) / 2)
        else:
            state = chart.state(place)
            total += state / np.trace(state).real
    return total / samples
