"""Search for a SIC fiducial among the eigenvectors of Zauner's unitary."""

import numpy as np
from scipy.optimize import minimize

from labtomo.schemes.sic import is_sic_fiducial
from labtomo.schemes.weyl import chirp, overlap_sum
from labtomo.states import normalised
from labtomo.support.arrays import Complex, Real


def search_sic(dimension: int) -> Complex:
    """The first SIC fiducial (D,) that seeded local searches find, in its brightest form."""
    basis, total = _zauner_space(dimension), overlap_sum(dimension)

    def penalty(squares: Real) -> tuple[Real, Real]:
        excess = (dimension + 1) * squares - 1
        return (excess / dimension) ** 2, 2 * (dimension + 1) / dimension**2 * excess

    def misfit(x: Real) -> tuple[float, Real]:
        length = np.linalg.norm(x)
        value, by_ket = total(basis @ x.view(complex) / length, penalty)
        gradient = (by_ket @ basis.conj()).view(float) / length
        return value, gradient - x * (x @ gradient) / length**2

    rng = np.random.default_rng(dimension)
    while True:
        start = normalised(rng.normal(size=2 * basis.shape[1]).view(complex)).view(float)
        found = minimize(misfit, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-4})
        if found.fun < 0.01:
            found = minimize(misfit, found.x, jac=True, method="BFGS", options={"gtol": 1e-14})
            if is_sic_fiducial(ket := normalised(basis @ found.x.view(complex))):
                return _brightest(ket)


def _zauner_space(dimension: int) -> Complex:
    """A basis (D, ⌊D/3⌋ + 1) of the kets that Zauner's unitary of order 3 leaves alone."""
    fourier = np.fft.ifft(np.eye(dimension), norm="ortho")
    zauner = np.exp(1j * np.pi * (dimension - 1) / 12) * chirp(dimension)[:, None] * fourier
    cosines, vectors = np.linalg.eigh((zauner + zauner.conj().T) / 2)
    return np.asarray(vectors[:, cosines > 0.5])


def _brightest(ket: Complex) -> Complex:
    """Clifford unitaries keep a SIC but change its amplitudes, and so the light that it passes."""
    chirped = ket * chirp(len(ket)) ** np.arange(len(ket))[:, None]
    forms = np.vstack([ket, np.fft.fft(chirped, norm="ortho")])
    return np.asarray(forms[abs(forms).max(axis=1).argmin()])
