"""The paper's Monte Carlo: fit many Poisson samples drawn around the counts."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from labtomo.arrays import Complex, Real
from labtomo.estimators.mle import maximum_likelihood
from labtomo.measurements import Measurements


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    """The trials' figures. `rho_std` holds the real parts' errors, plus i times the imaginary's.

    A trial that drew no counts has no estimate; it is counted in `empty` and nowhere else.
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
    progress: Callable[[int, int], None] | None = None,
) -> MonteCarlo:
    """Fit `trials` samples; as in the paper, the first is the counts themselves."""
    rng = np.random.default_rng(seed)
    centre = maximum_likelihood(measurements).rho
    fidelities, purities = [], []
    total, squares = np.zeros_like(centre), np.zeros_like(centre)
    unconverged = 0
    for trial in range(trials):
        counts = rng.poisson(measurements.counts).astype(float) if trial else measurements.counts
        if counts.any():
            fit = maximum_likelihood(replace(measurements, counts=counts))
            unconverged += not fit.converged
            change = fit.rho - centre
            total += change
            squares += change.real**2 + 1j * change.imag**2
            purities.append(np.vdot(fit.rho, fit.rho).real)
            if target is not None:
                fidelities.append(np.vdot(target, fit.rho @ target).real)
        if progress:
            progress(trial + 1, trials)
    fitted = len(purities)
    variance = (squares.view(float) - total.view(float) ** 2 / fitted) / max(fitted - 1, 1)
    return MonteCarlo(
        trials=trials,
        seed=seed,
        fidelities=None if target is None else np.clip(fidelities, 0, 1),
        purities=np.clip(purities, 0, 1),
        rho_mean=centre + total / fitted,
        rho_std=np.sqrt(variance.clip(0)).view(complex),
        unconverged=unconverged,
        empty=trials - fitted,
    )
