"""A channel from counts: a completely positive map, which loses all inputs alike if it can."""

import math

import numpy as np
from scipy.special import gammaincc

from labtomo.channels import trace_conditions
from labtomo.estimation.fit.information import Information, LeastSquares
from labtomo.estimation.fit.likelihood import CONVERGED_GAP, Fit
from labtomo.estimation.fit.mle import maximum_likelihood
from labtomo.estimation.measurements import Measurements

LOSSY_BELOW = 0.001


def trace_preserving_fit(measurements: Measurements) -> Fit:
    """The likeliest Choi matrix whose trace over the output is a multiple of the identity."""
    conditions = trace_conditions(math.isqrt(measurements.dimension))
    # No interval rests on this fit, so a tenth of a standard deviation is close enough.
    tolerance = min(CONVERGED_GAP / 2, 1e-7 * measurements.counts.sum())
    return maximum_likelihood(measurements, conditions=conditions, tolerance=tolerance)


def even_loss_p_value(information: Information, squares: LeastSquares, excess: float) -> float:
    """The chance that a channel which loses all inputs alike seems to differ so much among them.

    This is Wald's test on the linear estimate, which positivity does not bias, with the bench's
    errors in its covariance.
    """
    rows = squares.coefficients(trace_conditions(math.isqrt(information.measurements.dimension)))
    found = rows @ information.signal
    by_bench = rows @ information.slopes
    covariance = excess * (rows * information.variance) @ rows.T + by_bench @ by_bench.T
    return float(gammaincc(len(rows) / 2, found @ np.linalg.solve(covariance, found) / 2))
