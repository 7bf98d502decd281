"""What a search for a multiply symmetric fiducial minimises, with its gradient.

The σ are the singular values of the map from ρ to the expectation values on the scheme's kets.
They scale with n = <ket|ket>, for a ket that is not normalised.
"""

from collections.abc import Callable

import numpy as np

from labtomo.schemes.multiply_symmetric import povm_divisors, shifted_fiducials
from labtomo.schemes.weyl import overlap_sum
from labtomo.support.arrays import Complex, Real

# A value for a ket (D,), and its gradient as ∂/∂Re + i ∂/∂Im.
Objective = Callable[[Complex], tuple[float, Complex]]

_FLOOR = 1e-8  # added to each σ², so that a step onto a singular fiducial stays finite


def log_error_per_pulse(dimension: int) -> Objective:
    """ln(n Σ 1/σ²): up to a constant, ln of the squared error when no amplitude is over 1.

    The throughput is then n/D. Every ket gets the same pulses, so the K_s do not enter.
    """
    if dimension % 2:
        return _times_norm(_by_overlaps(dimension), 1)
    return _times_norm(_by_blocks(np.ones(len(povm_divisors(dimension))), dimension, 1), 1)


def log_soft_condition(dimension: int, power: int) -> Objective:
    """ln(n² (Σ σ^(−2·power))^(1/power)) for even D, with the weights 1/K_s.

    The largest σ hardly depends on the fiducial, so as the power grows this tends to twice ln of
    the condition number, up to a constant.
    """
    return _times_norm(_by_blocks(dimension / povm_divisors(dimension), dimension, power), 2)


def _times_norm(objective: Objective, power: int) -> Objective:
    def scaled(ket: Complex) -> tuple[float, Complex]:
        value, gradient = objective(ket)
        norm = np.vdot(ket, ket).real
        return value + power * np.log(norm), gradient + 2 * power * ket / norm

    return scaled


def _by_overlaps(dimension: int) -> Objective:
    """For odd D the σ are the ket's overlaps with its own orbit, which one FFT gives."""
    total = overlap_sum(dimension)

    def penalty(squares: Real) -> tuple[Real, Real]:
        inverse = 1 / (squares + _FLOOR)
        return inverse, -(inverse**2)

    def objective(ket: Complex) -> tuple[float, Complex]:
        value, gradient = total(ket, penalty)
        return np.log(value), gradient / value

    return objective


def _by_blocks(weights: Real, dimension: int, power: int) -> Objective:
    """ln(Σ σ^(−2·power)) / power from the blocks G_k, with a weight (S,) for each shift."""
    slit, k = np.arange(dimension), np.arange(dimension // 2 + 1)[:, None]
    ahead, behind = (slit + k) % dimension, (slit - k) % dimension
    source = (slit - np.arange(len(weights))[:, None]) % dimension
    origin = np.argsort(source)[None]
    v = shifted_fiducials(np.ones(dimension, dtype=complex))
    pattern = v[:, ahead].swapaxes(0, 1).conj() * v * weights[:, None]
    copies = np.where(2 * k % dimension, 2.0, 1.0)[:, None]  # the blocks k and −k are alike

    def objective(ket: Complex) -> tuple[float, Complex]:
        blocks = pattern * (ket[ahead].conj() * ket)[:, source]
        inverse = np.linalg.inv(blocks.conj().swapaxes(1, 2) @ blocks + _FLOOR * np.eye(dimension))
        powered = copies * np.linalg.matrix_power(inverse, power)
        value = np.einsum("kii->", powered).real
        by_entry = -2 * blocks @ (powered @ inverse) * pattern.conj()
        by_product = np.take_along_axis(by_entry, origin, axis=2).sum(axis=1)
        gradient = by_product * ket[ahead] + (by_product.conj() * ket)[k, behind]
        return np.log(value) / power, gradient.sum(axis=0) / value

    return objective
