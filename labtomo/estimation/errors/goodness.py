"""Whether shot noise alone explains the distance between the counts and the fit.

The textbook test takes the deviance for χ² with rows − D² degrees of freedom. That fails twice
here: positivity keeps a nearly pure fit from using all its parameters, and a row with few counts
does not add 1 to the deviance on average. So each row adds its exact Poisson moments, less the
share that the fit really follows. Whatever the calibration's stated errors explain is taken off.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import gammaincc, gammaln, kl_div, xlogy

from labtomo.estimation.fit.information import Information, lower_factor
from labtomo.estimation.measurements import Measurements
from labtomo.projectors import design_matrix
from labtomo.support.arrays import Integer, Real

FAILS_BELOW = 0.01
_MANY_COUNTS = 20


@dataclass(frozen=True)
class FitTest:
    """With no degrees of freedom left there is nothing to test, and the p-value is 1."""

    p_value: float
    degrees_of_freedom: float
    excess: float = 1.0
    """The least factor by which the counts' variance must exceed the expected one."""


def fit_test(
    information: Information, unpooled: tuple[Measurements, Integer] | None = None
) -> FitTest:
    """The chance of a deviance as large as this fit's, if the model is right.

    If the information is of pooled rows, `unpooled` are the rows themselves and where each went.
    """
    moving, factor = _curvature(information)
    leverages = _leverages(information, moving, factor)
    fitted = information.mean
    if unpooled:
        rows, group = unpooled
        share = rows.exposure / information.measurements.exposure[group]
        leverages = leverages[group] * share
        fitted = fitted[group] * share
    free = (1 - leverages).clip(0)
    means, variances = _deviance_moments(fitted)
    mean = float(free @ means)
    variance = float(free @ variances)
    if mean < 1e-3:
        return FitTest(1.0, 0.0)
    deviance = max(information.fit.deviance - _explained(information, moving, factor), 0.0)
    p_value = gammaincc(mean**2 / variance, deviance * mean / variance)
    return FitTest(float(p_value), mean, max(1.0, deviance / (mean + 2 * variance**0.5)))


def free_parameters(information: Information) -> float:
    """How many parameters the fit really uses, given positivity."""
    return float(_leverages(information, *_curvature(information)).sum())


def _curvature(information: Information) -> tuple[Integer, Real]:
    """The elements of the state that can move, given positivity, and their Hessian's factor.

    An element between two directions without weight cannot move. One between a direction with
    weight and one without bends along the boundary, at a cost of pressure / weight.
    """
    weight, pressure = (
        np.add.outer(values, values).ravel()
        for values in (information.weight, information.pressure)
    )
    moving = np.flatnonzero(weight)
    hessian = information.matrix[np.ix_(moving, moving)]
    hessian[np.diag_indices_from(hessian)] += pressure[moving] / weight[moving]
    return moving, lower_factor(hessian)


def _leverages(information: Information, moving: Integer, factor: Real) -> Real:
    """How much each row's fitted mean moves with its own counts (M,)."""
    spreads = []
    for start in range(0, len(information.kets), 2048):
        rows = design_matrix(information.kets[start : start + 2048])[:, moving]
        solved = solve_triangular(factor, rows.T, lower=True, check_finite=False)
        spreads.append(np.einsum("im,im->m", solved, solved))
    return np.asarray(np.concatenate(spreads) / information.variance)


def _explained(information: Information, moving: Integer, factor: Real) -> float:
    """How far the deviance falls if the bench's errors are fitted too, each at its own cost."""
    if not information.slopes.size:
        return 0.0
    residuals = information.measurements.counts - information.mean
    columns = np.column_stack([residuals, residuals - information.offset, information.slopes])
    followed = solve_triangular(factor, information.moments(columns)[moving], lower=True)
    left = (columns.T / information.variance) @ columns - followed.T @ followed
    pull = left[2:, 1]
    stiffness = left[2:, 2:] + np.eye(len(left) - 2)
    return float(left[0, 0] - left[1, 1] + pull @ np.linalg.solve(stiffness, pull))


def _deviance_moments(mean: Real) -> tuple[Real, Real]:
    """Each row's mean deviance, and the part of its variance that a fit does not take away."""
    large = np.maximum(mean, _MANY_COUNTS)
    first = 1 + 1 / (6 * large)
    second = 2 + 2 / (3 * large)
    few = mean < _MANY_COUNTS
    rate = mean[few, None].clip(1e-9)
    counts = np.arange(3.0 * _MANY_COUNTS)
    chances = np.exp(xlogy(counts, rate) - rate - gammaln(counts + 1))
    deviances = 2 * kl_div(counts, rate)
    first[few] = (chances * deviances).sum(axis=1)
    linear = (chances * deviances * (counts - rate) / np.sqrt(rate)).sum(axis=1)
    second[few] = (chances * deviances**2).sum(axis=1) - first[few] ** 2 - linear**2
    return first, second
