"""Channels and their counts, made from Kraus operators with no code of labtomo's."""

import numpy as np
from helpers import random_kets
from scipy.stats import unitary_group

from labtomo import Dataset, Measurements


def noisy_unitary(rng, dimension, noise=0.1):
    """A complex, asymmetric unitary, and Kraus operators that follow it with a random channel."""
    unitary = unitary_group.rvs(dimension, random_state=rng)
    others = unitary_group.rvs(3 * dimension, random_state=rng)[:, :dimension]
    others = others.reshape(3, dimension, dimension)
    return unitary, np.array([(1 - noise) ** 0.5 * unitary, *(noise**0.5 * others @ unitary)])


def counts_of(rng, kraus, scale, inputs=None, kets=None, noise=True):
    dimension = kraus.shape[-1]
    inputs, kets = (
        random_kets(rng, 2 * dimension**2, dimension) if own is None else own
        for own in (inputs, kets)
    )
    mean = scale * (abs(np.einsum("ma,kaj,ij->imk", kets.conj(), kraus, inputs)) ** 2).sum(axis=2)
    joint = [np.kron(sent.conj(), ket) for sent in inputs for ket in kets]
    counts = rng.poisson(mean.ravel()) if noise else mean.ravel()
    return Dataset("counts", Measurements(joint, counts), process=True)
