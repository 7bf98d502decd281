"""The paper's multiply symmetric states, their POVM, and its structured linear inversion."""

import numpy as np

from labtomo.states import normalised
from labtomo.support.arrays import Complex, Real


def paper_fiducial(dimension: int, alpha_abs: float, alpha_arg_pi: float) -> Complex:
    """The paper's one-parameter fiducial (D,), with amplitudes √λ_k.

    arg α is taken in [0, 2π), and a negative λ_k gets its principal root. With
    x = (kπ − arg α)/D the paper's ratio of sines is −(−1)^k sin((D−1)x)/sin x, written here with
    sinc so that it takes its limit at x = 0.
    """
    k = np.arange(dimension)
    x_pi = (k - alpha_arg_pi % 2) / dimension
    ratio = (dimension - 1) * np.sinc((dimension - 1) * x_pi) / np.sinc(x_pi)
    return normalised(np.sqrt((1 + alpha_abs * (-1) ** k * ratio).astype(complex)))


def povm_divisors(dimension: int) -> Real:
    """K_s (S,): the |α_sj><α_sj| / K_s sum to the identity. S is D, or 3D/2 for even D."""
    if dimension % 2:
        return np.full(dimension, float(dimension))
    return np.repeat([2.0 * dimension, dimension, 2.0 * dimension], dimension // 2)


def shifted_fiducials(fiducial: Complex) -> Complex:
    """|α_s0> = V^⌊s/D⌋ X^s |α_0>, (S, D)."""
    dimension = len(fiducial)
    slit = np.arange(dimension)
    s = np.arange(len(povm_divisors(dimension)))[:, None]
    v = np.where((s >= dimension) & (slit >= dimension // 2), -1j, 1)
    return np.asarray(v * fiducial[(slit - s) % dimension])


def symmetric_kets(fiducial: Complex) -> Complex:
    """|α_sj> = V^⌊s/D⌋ X^s Z^j |α_0> in row s·D + j, (S·D, D)."""
    dimension = len(fiducial)
    shifted = shifted_fiducials(fiducial)
    s, j, slit = np.ogrid[: len(shifted), :dimension, :dimension]
    clock = np.exp(2j * np.pi * (j * (slit - s) % dimension) / dimension)
    return np.asarray(shifted[:, None, :] * clock).reshape(-1, dimension)


def diagonal_blocks(fiducial: Complex) -> Complex:
    """The paper's G_k (D, S, D). Block k maps the cyclic diagonal ρ[q+k, q] to column k of P·F."""
    dimension = len(fiducial)
    shifted = shifted_fiducials(fiducial)
    rolled = np.stack([np.roll(shifted, -k, axis=1) for k in range(dimension)])
    return np.asarray(
        rolled.conj() * shifted * np.sqrt(dimension) / povm_divisors(dimension)[:, None]
    )


def block_singular_values(fiducial: Complex) -> Real:
    """The D² singular values of the paper's G."""
    dimension = len(fiducial)
    if dimension % 2:  # every block is circulant
        products = shifted_fiducials(fiducial).conj() * fiducial
        return np.asarray(abs(np.fft.fft(products)).ravel() / np.sqrt(dimension))
    # The blocks k and D − k have the same ones.
    values = np.linalg.svd(diagonal_blocks(fiducial)[: dimension // 2 + 1], compute_uv=False)
    return np.concatenate([values, values[1:-1]]).ravel()


def structured_inversion(fiducial: Complex, expectations: Real) -> Complex:
    """ϱ (D, D) from <α_sj|ϱ|α_sj> (S·D,), by a Fourier transform and D small pseudo-inverses.

    The input is what the bench measures, projectors; the division by K_s happens here.
    """
    dimension = len(fiducial)
    probabilities = expectations.reshape(-1, dimension) / povm_divisors(dimension)[:, None]
    transformed = np.fft.ifft(probabilities, axis=1, norm="ortho")
    diagonals = np.einsum("kqs,sk->kq", np.linalg.pinv(diagonal_blocks(fiducial)), transformed)
    k, q = np.ogrid[:dimension, :dimension]
    rho = np.empty((dimension, dimension), dtype=complex)
    rho[(q + k) % dimension, q] = diagonals
    return np.asarray((rho + rho.conj().T) / 2)
