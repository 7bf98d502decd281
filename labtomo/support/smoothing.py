"""Curves of no assumed shape, as smooth as their data allow."""

import numpy as np
from scipy import linalg, sparse
from scipy.interpolate import BSpline

from labtomo.support.arrays import Real


def interpolation(positions: Real, knots: int) -> sparse.csr_array:
    """The matrix (N, knots) that interpolates between even knots, at positions from 0 to 1."""
    even = np.arange(-1.0, knots + 1)
    return BSpline.design_matrix(positions * (knots - 1), even, 1, extrapolate=True)


def roughness(knots: int, order: int) -> Real:
    """S (knots, knots), for which c S c sums the squares of a curve's differences of that order."""
    differences = np.diff(np.eye(knots), order, axis=0)
    return np.asarray(differences.T @ differences)


def correlation(places: Real) -> Real:
    """Matérn's correlation (N, N) of a slow drift, at places in units of its reach."""
    apart = np.sqrt(3) * abs(np.subtract.outer(places, places))
    return np.asarray((1 + apart) * np.exp(-apart))


def likeliest_penalty(information: Real, weighted_data: Real, order: int) -> Real:
    """λ S, with the λ of the greatest marginal likelihood.

    The data alone would give the curve c that solves information @ c = weighted_data.
    """
    knots = len(information)
    penalty = roughness(knots, order)
    ridge = (1e-7 * information.diagonal().mean() + 1e-9) * np.eye(knots)
    rough, modes = linalg.eigh(penalty, information + ridge)
    rough = rough[order:].clip(1e-15 * rough[-1])
    scores = (weighted_data @ modes)[order:]
    weights = np.geomspace(1e-2 / rough[-1], 1e2 / rough[0], 150)
    variance = 1 + 1 / np.outer(weights, rough)
    best = weights[(scores**2 / variance + np.log(variance)).sum(axis=1).argmin()]
    return np.asarray(best * penalty)
