"""Seeded searches for fiducials: the best multiply symmetric ones, and those of a SIC."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.optimize import minimize

from labtomo.schemes.fiducials import is_sic_fiducial, sic_fiducial
from labtomo.schemes.objectives import (
    FiducialObjective,
    chirp,
    log_error_per_pulse,
    log_soft_condition,
    overlap_sum,
)
from labtomo.states import normalised
from labtomo.support.arrays import Complex, Real


def least_error_fiducial(dimension: int, starts: int) -> Complex:
    """The fiducial (D,) with the least squared error per pulse that so many descents find."""
    objective = log_error_per_pulse(dimension)
    found = [_descend(objective, start, 150) for start in islice(_starts(dimension), starts)]
    return _descend(objective, min(found, key=lambda ket: objective(ket / abs(ket).max())[0]), 150)


def least_condition_fiducial(dimension: int) -> Complex:
    """The fiducial (D,) with the least condition number that a few seconds' search finds.

    For odd D that is a SIC fiducial, which attains the bound √(D+1).
    """
    if dimension % 2:
        return sic_fiducial(dimension)
    soft = log_soft_condition(dimension, 4)
    sharp = log_soft_condition(dimension, 32)
    starts = islice(_starts(dimension), 1 + min(30, 2000 // dimension**2))
    found = [_descend(sharp, _descend(soft, start, 60), 120) for start in starts]
    return min(found, key=lambda ket: sharp(ket / abs(ket).max())[0])


def _starts(dimension: int) -> Iterator[Complex]:
    """Kets near a SIC fiducial, near cubic phases (good at prime D), and random ones, in turn."""
    rng = np.random.default_rng(dimension)
    slit = np.arange(dimension)
    sic = sic_fiducial(dimension)
    while True:
        noise = rng.normal(size=(2, 2 * dimension)).view(complex)
        yield sic * (1 + rng.uniform(0.02, 0.3) * noise[0])
        yield np.exp(2j * np.pi * rng.integers(1, dimension) * slit**3 / dimension) + 0.1 * noise[1]
        yield rng.uniform(0.6, 1, dimension) * np.exp(2j * np.pi * rng.random(dimension))


def _descend(objective: FiducialObjective, start: Complex, steps: int) -> Complex:
    """A local minimum over what the panels can show: any phases, and amplitudes up to 1."""

    def by_panels(parameters: Real) -> tuple[float, Real]:
        amplitudes, phases = parameters.reshape(2, -1)
        turns = np.exp(1j * phases)
        value, gradient = objective(amplitudes * turns)
        gradient = gradient * turns.conj()
        return value, np.r_[gradient.real, amplitudes * gradient.imag]

    found = minimize(
        by_panels,
        np.r_[abs(start) / abs(start).max(), np.angle(start)],
        jac=True,
        bounds=[(-1, 1)] * len(start) + [(None, None)] * len(start),
        options={"maxiter": steps},
    )
    amplitudes, phases = found.x.reshape(2, -1)
    return normalised(amplitudes * np.exp(1j * phases))


def search_sic(dimension: int) -> Complex:
    """The first SIC fiducial (D,) that seeded local searches find, in its brightest form."""
    basis = _zauner_space(dimension)
    total = overlap_sum(dimension)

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
