"""Poisson maximum likelihood."""

import numpy as np

from labtomo.estimation import interior_point
from labtomo.estimation.likelihood import Fit, Whitened, divergence
from labtomo.estimation.measurements import Measurements


def maximum_likelihood(measurements: Measurements, max_iterations: int = 100) -> Fit:
    """Minimise Σ (N − n ln N) over ϱ ≥ 0, with N = exposure · <k|ϱ|k> + background.

    Rows without counts stay in the sum, and the kets need not sum to the identity.
    """
    measurements.require_counts()
    problem, counts = Whitened.of(measurements), measurements.counts
    tolerance = float(np.minimum(1e-11 * counts.sum(), 1e-4))
    x, gap, iterations = interior_point.solve(problem, counts, tolerance, max_iterations)
    return Fit(problem.unwhiten(x), gap, 2 * divergence(counts, problem.mean_counts(x)), iterations)
