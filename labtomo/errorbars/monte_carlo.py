"""The paper's Monte Carlo: fit many Poisson samples drawn around the counts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from labtomo.arrays import Complex, Real
from labtomo.estimators.likelihood import Whitened
from labtomo.estimators.splitting import Splitting
from labtomo.measurements import Measurements
from labtomo.parallel import one_blas_thread, thread_map


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    """The trials' figures. `rho_std` holds the real parts' errors, plus i times the imaginary's.

    A trial that drew no counts above the background has no estimate; it is counted in `empty`
    and nowhere else.
    """

    trials: int
    seed: int
    fidelities: Real | None
    purities: Real
    rho_mean: Complex
    rho_std: Complex
    unconverged: int
    empty: int

    @property
    def fidelity_mean(self) -> float | None:
        return None if self.fidelities is None else float(self.fidelities.mean())

    @property
    def fidelity_std(self) -> float | None:
        return None if self.fidelities is None else spread(self.fidelities)

    @property
    def purity_std(self) -> float | None:
        return spread(self.purities)

    @property
    def beta(self) -> tuple[float, float] | None:
        """The shapes (a, b) of the beta distribution with the fidelities' mean and variance."""
        mean, std = self.fidelity_mean, self.fidelity_std
        if mean is None or not std or std**2 >= mean * (1 - mean):
            return None
        size = mean * (1 - mean) / std**2 - 1
        return mean * size, (1 - mean) * size


def spread(values: Real) -> float | None:
    """The sample standard deviation, if there are two values to have one."""
    return float(values.std(ddof=1)) if len(values) > 1 else None


def monte_carlo(
    measurements: Measurements,
    target: Complex | None,
    trials: int,
    seed: int,
    jobs: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> MonteCarlo:
    """Fit `trials` samples; as in the paper, the first is the counts themselves.

    Each batch has a random stream of its own, and the batches are summed in order, so the result
    does not depend on `jobs`.
    """
    size = _batch_size(measurements)
    fidelities, purities, moments = np.empty(trials), np.empty(trials), _Moments()
    unconverged = 0

    def fit_batch(first: int) -> tuple[Complex, int]:
        rng = np.random.default_rng([seed, first])
        shape = min(size, trials - first), len(measurements)
        counts = rng.poisson(measurements.counts, shape).astype(float)
        if not first:
            counts[0] = measurements.counts
        fits, converged = splitting.fit(counts[counts.any(axis=1)])
        traces = np.einsum("bii->b", fits).real
        return fits[traces > 0] / traces[traces > 0, None, None], int((~converged).sum())

    with one_blas_thread():
        splitting = Splitting.around(Whitened.of(measurements), measurements.counts)
        batches = thread_map(fit_batch, range(0, trials, size), jobs)
        for number, (states, failures) in enumerate(batches, 1):
            rows = slice(moments.count, moments.count + len(states))
            purities[rows] = np.einsum("bij,bji->b", states, states).real
            if target is not None:
                fidelities[rows] = (states @ target @ target.conj()).real
            moments.add(states)
            unconverged += failures
            if progress:
                progress(min(number * size, trials), trials)
    return MonteCarlo(
        trials=trials,
        seed=seed,
        fidelities=None if target is None else fidelities[: moments.count].clip(0, 1),
        purities=purities[: moments.count].clip(0, 1),
        rho_mean=moments.mean.view(complex),
        rho_std=np.sqrt(moments.squares / max(moments.count - 1, 1)).view(complex),
        unconverged=unconverged,
        empty=trials - moments.count,
    )


def _batch_size(measurements: Measurements) -> int:
    """Enough trials to keep BLAS busy, and few enough to stay in the cache and to stop at once."""
    return int(np.clip(30_000 // len(measurements), 16, 1024))


class _Moments:
    """The running mean and summed squared deviations of matrices' real and imaginary parts."""

    def __init__(self) -> None:
        self.count = 0
        self.mean: Real = np.zeros(1)
        self.squares: Real = np.zeros(1)

    def add(self, matrices: Complex) -> None:
        if not len(matrices):
            return
        parts, total = matrices.view(float), self.count + len(matrices)
        shift = parts.mean(axis=0) - self.mean
        between = shift**2 * self.count / total
        self.squares = self.squares + len(parts) * (parts.var(axis=0) + between)
        self.mean, self.count = self.mean + shift * len(parts) / total, total
