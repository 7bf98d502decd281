"""What a search for a multiply symmetric fiducial minimises, with its gradient.

The σ are the singular values of the map from ρ to the expectation values on the scheme's kets.
They scale with n = <ket|ket>, for a ket that is not normalised.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from labtomo.schemes.multiply_symmetric import povm_divisors, shifted_fiducials
from labtomo.support.arrays import Complex, Real

Penalty = Callable[[Real], tuple[Real, Real]]


# A value for a ket (D,), and its gradient as ∂/∂Re + i ∂/∂Im.
FiducialObjective = Callable[[Complex], tuple[float, Complex]]

_FLOOR = 1e-8  # added to each σ², so that a step onto a singular fiducial stays finite


def log_error_per_pulse(dimension: int) -> FiducialObjective:
    """ln(n Σ 1/σ²): up to a constant, ln of the squared error when no amplitude is over 1.

    The throughput is then n/D. Every ket gets the same pulses, so the K_s do not enter.
    """
    if dimension % 2:
        return _times_norm(_by_overlaps(dimension), 1)
    return _times_norm(_by_blocks(np.ones(len(povm_divisors(dimension))), dimension, 1), 1)


def log_soft_condition(dimension: int, power: int) -> FiducialObjective:
    """ln(n² (Σ σ^(−2·power))^(1/power)) for even D, with the weights 1/K_s.

    The largest σ hardly depends on the fiducial, so as the power grows this tends to twice ln of
    the condition number, up to a constant.
    """
    return _times_norm(_by_blocks(dimension / povm_divisors(dimension), dimension, power), 2)


def _times_norm(objective: FiducialObjective, power: int) -> FiducialObjective:
    def scaled(ket: Complex) -> tuple[float, Complex]:
        value, gradient = objective(ket)
        norm = np.vdot(ket, ket).real
        return value + power * np.log(norm), gradient + 2 * power * ket / norm

    return scaled


def _by_overlaps(dimension: int) -> FiducialObjective:
    """For odd D the σ are the ket's overlaps with its own orbit, which one FFT gives."""
    total = overlap_sum(dimension)

    def penalty(squares: Real) -> tuple[Real, Real]:
        inverse = 1 / (squares + _FLOOR)
        return inverse, -(inverse**2)

    def objective(ket: Complex) -> tuple[float, Complex]:
        value, gradient = total(ket, penalty)
        return np.log(value), gradient / value

    return objective


def _by_blocks(weights: Real, dimension: int, power: int) -> FiducialObjective:
    """ln(Σ σ^(−2·power)) / power from the blocks G_k, with a weight (S,) for each shift."""
    slit = np.arange(dimension)
    k = np.arange(dimension // 2 + 1)[:, None]
    ahead = (slit + k) % dimension
    behind = (slit - k) % dimension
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


def overlap_sum(dimension: int) -> Callable[[Complex, Penalty], tuple[float, Complex]]:
    """A function for Σ f(|<ψ|X^k Z^j|ψ>|²) over (k, j) ≠ (0, 0), with ψ not normalised.

    The penalty gives f and f′. The function returns the sum, and its gradient as ∂/∂Re + i ∂/∂Im.
    """
    shift, slit = np.ogrid[: dimension // 2 + 1, :dimension]
    ahead = (slit + shift) % dimension
    behind = (slit - shift) % dimension
    # The shifts k and −k have the same overlaps, so one stands for both.
    copies = np.where(2 * shift % dimension, 2.0, 1.0) * ((shift > 0) | (slit > 0))

    def total(ket: Complex, penalty: Penalty) -> tuple[float, Complex]:
        rolled = ket[ahead]
        overlaps = fft.fft(rolled.conj() * ket)
        values, slopes = penalty(overlaps.real**2 + overlaps.imag**2)
        by_product = fft.ifft(2 * copies * slopes * overlaps, norm="forward")
        gradient = by_product * rolled + (by_product.conj() * ket)[shift, behind]
        return float(np.vdot(copies, values)), gradient.sum(axis=0)

    return total


def chirp(dimension: int) -> Complex:
    """The diagonal (D,) of a Clifford unitary: τ^(l²), with τ = −exp(iπ/D)."""
    exponent = (dimension + 1) * np.arange(dimension) ** 2 % (2 * dimension)
    return np.asarray(np.exp(1j * np.pi * exponent / dimension))
