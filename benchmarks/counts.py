"""Simulated counts of an ideal bench, without its masks and files, for the other benchmarks."""

import numpy as np

from labtomo import Measurements
from labtomo.projectors import expectations
from labtomo.schemes.fiducials import auto_fiducial
from labtomo.schemes.multiply_symmetric import symmetric_kets
from labtomo.states import normalised
from labtomo.support.arrays import Complex

PHOTONS_A_PULSE = 0.9


def random_ket(rng: np.random.Generator, dimension: int) -> Complex:
    return normalised(rng.normal(size=2 * dimension).view(complex))


def depolarised(ket: Complex, share: float) -> Complex:
    return (1 - share) * np.outer(ket, ket.conj()) + share * np.eye(len(ket)) / len(ket)


def measure(rng: np.random.Generator, rho: Complex, kets: Complex, pulses: float) -> Measurements:
    """The pulses are shared evenly among the kets."""
    exposure = pulses / len(kets) / (len(rho) * (abs(kets) ** 2).max(axis=1))
    mean = PHOTONS_A_PULSE * exposure * expectations(kets, rho).clip(0)
    return Measurements(kets, rng.poisson(mean), exposure)


def with_total(
    rng: np.random.Generator, dimension: int, share: float, total: float
) -> Measurements:
    """About `total` counts of a random, depolarised state on the default scheme."""
    kets = symmetric_kets(auto_fiducial(dimension))
    mean = expectations(kets, depolarised(random_ket(rng, dimension), share))
    return Measurements(kets, rng.poisson(total * mean / mean.sum()))
