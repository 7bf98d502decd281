"""What an adaptive run changes for the fidelity's linear estimate.

Its later kets follow the noise in the earlier counts, which biases the estimate. They also have
nearly equal amplitudes, so that without positivity the faint first stage would set the error.
"""

from collections.abc import Callable

import numpy as np

from labtomo.estimation.information import Information
from labtomo.projectors import expectations, from_coordinates, projector_sum, to_coordinates
from labtomo.states import fidelity
from labtomo.support.arrays import Complex, Real

# The rows' weights follow the same noise as the kets, and undo some of their bias. This is what
# was left in simulated runs at D = 6 and 15; benchmarks/error_bars.py checks it.
_NET_SHARE = 0.7


def positivity_prior(information: Information, target: Complex) -> Real:
    """Information (D², D²) on how the weight outside the target is spread over the directions.

    Positivity keeps each element there below their sum, the infidelity. The sum itself stays free.
    """
    fit, basis, others = information.fit, information.basis, len(target) - 1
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
    measurements, others = information.measurements, len(target) - 1
    outside = np.eye(len(target)) - np.outer(target, target.conj())
    seen = outside @ projector_sum(measurements.kets, contrast * measurements.exposure) @ outside
    uneven = (seen - np.trace(seen) * outside / others) * np.trace(information.fit.unnormalised)
    slits = abs(target) ** 2
    dephasing = float(uneven.diagonal().real @ slits / max(1 - slits @ slits, 1e-9))
    return dephasing / 2, float(np.hypot(dephasing / 2, np.linalg.norm(uneven) / others))


def steering_bias(
    information: Information, coefficients: Callable[[Complex], Real], contrast: Real
) -> tuple[float, float]:
    """The bias and the variance that come from steering kets by the noise in the counts.

    Noise ε in an element between the leading eigenvector and another turns the steered kets by
    ε / gap. The other rows' coefficients make up for the turn, and they meet the same ε again.
    `contrast` holds the steered rows' coefficients, and `coefficients` gives them for an operator.
    """
    measurements = information.measurements
    values, vectors = np.linalg.eigh(information.fit.rho)
    operator = projector_sum(measurements.kets, contrast * measurements.exposure)
    diagonal = expectations(vectors.T, operator) * np.trace(information.fit.unnormalised).real
    elements = vectors.T[:-1, :, None] * vectors[:, -1].conj()
    parts = np.array([elements, 1j * elements])
    noise = coefficients((parts + parts.conj().swapaxes(-1, -2)) / 2) ** 2 @ information.mean
    gaps = np.sqrt((values[-1] - values[:-1]) ** 2 + noise.sum())
    terms = 2 * _NET_SHARE * (diagonal[:-1] - diagonal[-1]) * noise / gaps
    return float(terms.sum()), float((terms**2).sum())
