"""A dataset's condition number and linear estimate, by the quickest way that its settings allow."""

import numpy as np

from labtomo import projectors
from labtomo.analysis.dataset import Dataset
from labtomo.errors import InputError
from labtomo.estimation.fit.linear import linear_inversion, symmetric_inversion
from labtomo.estimation.measurements import Measurements
from labtomo.support.arrays import Complex, Integer, Real


def condition_number(dataset: Dataset, gram: Real | None = None) -> float:
    """Of the nominal settings measured so far. Refuses those that do not fix the state."""
    kets = dataset.measurements.kets
    if dataset.run and dataset.settings is not None:
        programme = dataset.run.programme
        if np.isin(programme.stage(0)[0], dataset.settings).all():
            return programme.condition_number
        # The displayed kets' small errors would make too few settings look complete.
        kets = programme.asked_kets[np.unique(dataset.settings)]
    try:
        return projectors.condition_number(kets, gram)
    except InputError as error:
        raise InputError(f"{error}; measure more settings") from None


def invert(
    dataset: Dataset, measurements: Measurements, repeats: Integer
) -> tuple[float, Complex | None]:
    """The condition number, and the linear inversion with trace 1; None if noise left it no trace.

    `measurements` are the dataset's, with so many `repeats` pooled in each row. An adaptive run's
    later settings are left out: they depend on the noise, which would bias it.
    """
    run = dataset.run
    own = ~dataset.steered
    weights = np.sqrt(repeats)
    gram = (
        None if run else projectors.gram_matrix(projectors.scaled(measurements.kets, weights**0.5))
    )
    number = condition_number(dataset, gram)
    estimate = None
    settings = dataset.settings
    if run and settings is not None and np.array_equal(settings[own], run.programme.stage(0)[0]):
        scheme = run.programme.scheme
        measurements = measurements.rows(own)
        weights = scheme.weights
        if scheme.fiducial is not None:
            estimate = symmetric_inversion(measurements, scheme.fiducial)
    if estimate is None:
        estimate = linear_inversion(measurements, weights, gram)
    trace = np.trace(estimate).real
    return number, estimate / trace if trace > 1e-12 * abs(estimate).max() else None
