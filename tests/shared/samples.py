"""Simulated counts with a known truth, for the estimators and their error bars."""

import numpy as np
from helpers import born, random_kets, random_state

from labtomo import Measurements
from labtomo.schemes.fiducials import auto_fiducial
from labtomo.schemes.multiply_symmetric import symmetric_kets


def sample(rng, dimension, rank, total, background):
    kets = random_kets(rng, 2 * dimension**2, dimension)
    exposure = rng.uniform(1, 7, len(kets))
    mean = exposure * born(kets, random_state(rng, dimension, rank))
    dark = background * total / len(kets)
    return Measurements(kets, rng.poisson(total * mean / mean.sum() + dark), exposure, dark)


def on_the_scheme(rng, rho, total):
    kets = symmetric_kets(auto_fiducial(len(rho)))
    mean = born(kets, rho)
    return Measurements(kets, rng.poisson(total * mean / mean.sum()))


def depolarised(ket, share):
    return (1 - share) * np.outer(ket, ket.conj()) + share * np.eye(len(ket)) / len(ket)
