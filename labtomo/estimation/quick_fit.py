"""Maximum likelihood to within a per cent or so of its own error, with no D² × D² matrix.

L-BFGS on ϱ = TT† is slow because T's faint columns are far less stiff than its bright one. So it
runs in short bursts, and before each the columns are rescaled by their expected curvature.
A dry run's rehearsals use it, for the gain in speed that benchmarks/prediction.py measures.
"""

import numpy as np
from scipy.optimize import minimize

from labtomo.estimation.likelihood import Whitened
from labtomo.estimation.measurements import Measurements
from labtomo.support.arrays import Complex, Real

_STEPS = 12
_DAMPING = 0.3
_GAIN_PER_PARAMETER = 0.005  # of log-likelihood; shot noise itself is worth about 0.25


def quick_fit(measurements: Measurements, guess: Complex, bursts: int = 20) -> Complex:
    """Unnormalised ϱ (D, D) of a nearly pure state, from a guess at it."""
    problem, dimension = Whitened.of(measurements), measurements.dimension
    inverse = np.linalg.inv(problem.basis)
    weights, vectors = np.linalg.eigh(inverse @ guess @ inverse)
    # Noise makes no more than about half of the eigenvalues positive; each starts at one count.
    factor = (vectors * np.sqrt(weights.clip(0) + 1))[:, -(dimension // 2 + 3) :]
    loss = np.inf
    for _ in range(bursts):
        before, (factor, loss) = loss, _burst(problem, measurements.counts, factor)
        if before - loss < _GAIN_PER_PARAMETER * dimension**2:
            break
    return problem.unwhiten(factor @ factor.conj().T)


def _burst(problem: Whitened, counts: Real, factor: Complex) -> tuple[Complex, float]:
    bras, dimension = problem.kets.conj(), len(factor)

    def seen(factor: Complex) -> tuple[Complex, Real]:
        amplitudes = bras @ factor
        parts = amplitudes.view(float)
        return amplitudes, np.einsum("mr,mr->m", parts, parts) + problem.background + 1e-12

    amplitudes, mean = seen(factor)
    norms = (abs(bras) ** 2).sum(axis=1)
    curvatures, axes = np.linalg.eigh((amplitudes.conj().T * (norms / mean)) @ amplitudes)
    noise = np.sqrt(dimension * norms**2 @ (1 / (mean + 1)))
    root = np.sqrt((curvatures + _DAMPING * noise) / dimension)
    unscale = (axes / root).conj().T

    def loss(x: Real) -> tuple[float, Real]:
        amplitudes, mean = seen(x.view(complex).reshape(factor.shape) @ unscale)
        gradient = problem.kets.T @ (amplitudes * (2 - 2 * counts / mean)[:, None])
        value = (mean - counts).sum() - counts @ np.log(mean / counts.clip(1))
        return value, (gradient @ unscale.conj().T).view(float).ravel()

    start = (factor @ axes * root).view(float).ravel()
    found = minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": _STEPS})
    return found.x.view(complex).reshape(factor.shape) @ unscale, float(found.fun)
