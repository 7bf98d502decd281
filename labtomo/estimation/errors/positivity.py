"""What positivity says of the weight outside the target, as a prior for a linear estimate.

An adaptive run spends few pulses on how a very small weight is spread over the directions. Without
this prior those elements would set the fidelity's error, although they cannot exceed that weight.
"""

import numpy as np

from labtomo.estimation.fit.information import Information
from labtomo.projectors import from_coordinates, projector_sum, to_coordinates
from labtomo.states import fidelity
from labtomo.support.arrays import Complex, Real


def positivity_prior(information: Information, target: Complex) -> Real:
    """Information (D², D²) on how the weight outside the target is spread over the directions.

    Positivity keeps each element there below their sum, the infidelity. The sum itself stays free.
    """
    fit = information.fit
    basis = information.basis
    others = len(target) - 1
    outside = basis.conj().T @ (np.eye(len(target)) - np.outer(target, target.conj())) @ basis
    elements = np.array_split(np.eye(basis.size), len(target))
    squares = np.concatenate(
        [to_coordinates(outside @ from_coordinates(e) @ outside) for e in elements]
    )
    total = to_coordinates(outside)
    squares -= np.outer(total, total / others)
    least = 1 / information.measurements.exposure.sum()
    weight = np.trace(fit.unnormalised).real * (1 - fidelity(target, fit.rho)) + others**2 * least
    return np.asarray(squares * (others / weight**2))


def prior_error(information: Information, target: Complex, contrast: Real) -> tuple[float, float]:
    """The mean and spread of the error that the prior leaves in contrast · counts, per infidelity.

    An even spread over the directions leaves none. The mean is halfway from there to dephasing
    between the slits; the spread allows for either, and for a tilt in any direction.
    """
    measurements = information.measurements
    others = len(target) - 1
    outside = np.eye(len(target)) - np.outer(target, target.conj())
    seen = outside @ projector_sum(measurements.kets, contrast * measurements.exposure) @ outside
    uneven = (seen - np.trace(seen) * outside / others) * np.trace(information.fit.unnormalised)
    slits = abs(target) ** 2
    dephasing = float(uneven.diagonal().real @ slits / max(1 - slits @ slits, 1e-9))
    return dephasing / 2, float(np.hypot(dephasing / 2, np.linalg.norm(uneven) / others))
