"""The hedged estimate: maximum likelihood with a prior that keeps every eigenvalue above zero.

It minimises L(ϱ) − β ln det(ϱ / tr ϱ), and needs no D² × D² matrix. With a small β it is the
maximum-likelihood state to within a few per cent of that state's own error.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize

from labtomo.estimation.fit.likelihood import divergence
from labtomo.estimation.measurements import Measurements
from labtomo.projectors import intensities, scaled
from labtomo.support.arrays import Complex, Real

_STEPS = 12
_BURSTS = 30
_GAIN_PER_PARAMETER = 0.002  # of log-likelihood; shot noise itself is worth about 0.25
_LEAST_BETA = 0.5


class Chart:
    """Coordinates around a state, in which the objective is about equally stiff in all directions.

    In that state's eigenbasis ϱ = TT†, with T lower triangular. The coordinates are T's elements
    below the diagonal and the logarithms of those on it, each scaled by its curvature. The
    objective is L − Σ β_j ln T_jj² + `total` · ln tr ϱ, for `betas` (D,) from bright to faint.
    """

    def __init__(self, data: Measurements, state: Complex, betas: Real, total: float) -> None:
        self._data = data
        self._betas = betas
        self._total = total
        weights, vectors = np.linalg.eigh(state)
        weights = weights[::-1]
        self._vectors = vectors[:, ::-1]
        self._kets = scaled(data.kets, np.sqrt(data.exposure)) @ self._vectors.conj()
        self._bras = self._kets.conj()
        squares = intensities(self._kets)
        # No eigenvalue starts below where the prior would hold it against all the light.
        weights = np.maximum(weights, betas / (squares.sum(axis=0) + total / weights.sum()))
        mean = squares @ weights + data.background
        fisher = (squares.T * ((data.counts + mean) / (2 * mean**2))) @ squares
        slope = squares.T @ (1 - data.counts / mean) + total / weights.sum()
        pressure = np.maximum(slope, betas / weights)
        self._roots = np.sqrt(weights)
        self._diagonal = np.diag_indices(len(weights))
        self._step = np.tril((2 * fisher * weights + 2 * pressure[:, None]) ** -0.5)
        self._step[self._diagonal] = (
            4 * weights * (fisher.diagonal() * weights + pressure)
        ) ** -0.5
        self.origin = np.zeros(2 * state.size)

    def state(self, place: Real) -> Complex:
        root = self._vectors @ self._factor(place)
        return np.asarray(root @ root.conj().T)

    def objective(self, place: Real) -> tuple[float, Real]:
        """Its value and its gradient."""
        counts = self._data.counts
        lower = self._factor(place)
        trace = np.vdot(lower, lower).real
        pivots = lower[self._diagonal].real
        amplitudes = self._bras @ lower
        parts = amplitudes.view(float).reshape(len(counts), -1)
        mean = np.einsum("mr,mr->m", parts, parts) + self._data.background
        value = (mean - counts).sum() - counts @ np.log(mean / counts.clip(1))
        value += self._total * np.log(trace) - 2 * self._betas @ np.log(pivots)
        pulled = scaled(amplitudes, 2 - 2 * counts / mean).reshape(-1, len(lower))
        gradient = self._kets.reshape(pulled.shape).T @ pulled + 2 * self._total / trace * lower
        gradient[self._diagonal] = gradient[self._diagonal].real * pivots - 2 * self._betas
        return float(value), (gradient * self._step).view(float).ravel()

    def _factor(self, place: Real) -> Complex:
        lower = place.view(complex).reshape(self._step.shape) * self._step
        lower[self._diagonal] = self._roots * np.exp(lower[self._diagonal].real.clip(-20, 20))
        return np.asarray(lower)


def hedged(data: Measurements, beta: float, guess: Complex | None = None) -> Complex:
    """Unnormalised ϱ (D, D), A `guess` at it saves time.

    L-BFGS runs in short bursts, each on a new chart.
    """
    dimension = data.dimension
    loss = np.inf
    if guess is None:
        guess = np.eye(dimension, dtype=complex) * (data.counts.sum() + 1) / data.exposure.sum()
    for _ in range(_BURSTS):
        chart = Chart(data, guess, np.full(dimension, beta), beta * dimension)
        options = {"maxiter": _STEPS}
        found = minimize(
            chart.objective, chart.origin, jac=True, method="L-BFGS-B", options=options
        )
        before = loss
        loss = found.fun
        guess = chart.state(found.x)
        if before - loss < _GAIN_PER_PARAMETER * dimension**2:
            break
    return guess


def best_hedged(data: Measurements, guess: Complex | None = None) -> tuple[Complex, float]:
    """The hedged state that should best predict new counts, by Akaike's criterion; and its β.

    β = D suits a state of full rank, and a nearly pure state gets a small one.
    """
    data.require_counts()
    best = None
    for beta in _betas(data.dimension):
        guess = hedged(data, beta, guess)
        score = _akaike(data, guess, beta)
        if best and score > best[0]:
            break
        best = score, guess, beta
    assert best
    return best[1:]


def _betas(dimension: int) -> Iterator[float]:
    beta = float(dimension)
    while beta >= _LEAST_BETA:
        yield beta
        beta /= 3


def _akaike(data: Measurements, state: Complex, beta: float) -> float:
    """L plus the parameters that the counts fix. Each element in the eigenbasis counts alone."""
    weights, vectors = np.linalg.eigh(state)
    signal = intensities(data.kets @ vectors.conj()) * data.exposure[:, None] * weights
    mean = signal.sum(axis=1) + data.background
    fisher = (signal.T / mean) @ signal
    return divergence(data.counts, mean) + float((fisher / (fisher + beta)).sum())
