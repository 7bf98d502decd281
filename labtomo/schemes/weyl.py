"""The Weyl-Heisenberg orbit X^k Z^j |ψ> of a ket, and the ket's overlaps with it."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from labtomo.support.arrays import Complex, Real

Penalty = Callable[[Real], tuple[Real, Real]]


def overlap_sum(dimension: int) -> Callable[[Complex, Penalty], tuple[float, Complex]]:
    """A function for Σ f(|<ψ|X^k Z^j|ψ>|²) over (k, j) ≠ (0, 0), with ψ not normalised.

    The penalty gives f and f′. The function returns the sum, and its gradient as ∂/∂Re + i ∂/∂Im.
    """
    shift, slit = np.ogrid[: dimension // 2 + 1, :dimension]
    ahead, behind = (slit + shift) % dimension, (slit - shift) % dimension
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
