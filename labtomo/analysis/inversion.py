"""A dataset's condition number and linear estimate, by the quickest way that its settings allow."""

import numpy as np

from labtomo.analysis.dataset import Dataset
from labtomo.errors import InputError
from labtomo.estimation.linear import kets_condition_number, linear_inversion, symmetric_inversion
from labtomo.estimation.measurements import Measurements
from labtomo.schemes.scheme import Scheme
from labtomo.support.arrays import Complex


def condition_number(dataset: Dataset) -> float:
    """Of the nominal settings measured so far. Refuses those that do not fix the state."""
    kets = dataset.measurements.kets
    if dataset.run and dataset.settings is not None:
        scheme, measured = dataset.run.programme.scheme, np.unique(dataset.settings)
        if (measured < len(scheme.kets)).sum() == len(scheme.kets):
            return scheme.condition_number
        # The displayed kets' small errors would make too few settings look complete.
        kets = dataset.run.programme.kets[measured]
    try:
        return kets_condition_number(kets)
    except InputError as error:
        raise InputError(f"{error}; measure more settings") from None


def rho_linear(dataset: Dataset) -> Complex | None:
    """The linear inversion with trace 1; None if noise has made its trace zero or less.

    An adaptive run's later settings are left out: they depend on the noise, which would bias it.
    """
    if whole := _whole_scheme(dataset):
        scheme, measurements = whole
        fiducial = scheme.fiducial
        estimate = None if fiducial is None else symmetric_inversion(measurements, fiducial)
        if estimate is None:
            estimate = linear_inversion(measurements, scheme.weights)
    else:
        estimate = linear_inversion(dataset.measurements)
    trace = np.trace(estimate).real
    return estimate / trace if trace > 1e-12 * abs(estimate).max() else None


def _whole_scheme(dataset: Dataset) -> tuple[Scheme, Measurements] | None:
    """A run's scheme and the measurements of its settings, if each has exactly one row."""
    if dataset.run is None or dataset.settings is None:
        return None
    scheme = dataset.run.programme.scheme
    own = dataset.settings < len(scheme.kets)
    whole = np.array_equal(dataset.settings[own], np.arange(len(scheme.kets)))
    return (scheme, dataset.measurements.rows(own)) if whole else None
