"""The paper's Monte Carlo: fit many Poisson samples drawn around the counts."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from labtomo.errors import InputError
from labtomo.estimation.fit.likelihood import Whitened
from labtomo.estimation.measurements import Measurements
from labtomo.estimation.trials.splitting import Splitting
from labtomo.states import fidelities, purities
from labtomo.support.arrays import Complex, Real
from labtomo.support.system.parallel import Map, one_blas_thread
from labtomo.support.words import ROUNDING

OfStates = Callable[[Complex], Real]  # of each of the states (B, D, D)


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
    negativities: Real | None = None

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
    def negativity_std(self) -> float | None:
        return None if self.negativities is None else spread(self.negativities)

    @property
    def beta(self) -> tuple[float, float] | None:
        """The shapes (a, b) of the beta distribution with the fidelities' mean and variance."""
        mean = self.fidelity_mean
        std = self.fidelity_std
        if mean is None or std is None or std < ROUNDING or std**2 >= mean * (1 - mean):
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
    workers: Map,
    progress: Callable[[int, int], None] | None = None,
    negativities: OfStates | None = None,
) -> MonteCarlo:
    """Fit `trials` samples; as in the paper, the first is the counts themselves.

    Each batch has a random stream of its own, and the batches are summed in order, so the result
    does not depend on the workers.
    """
    splitting = Splitting.around(Whitened.of(measurements), measurements.counts, trials)
    size = _batch_size(len(measurements))
    wanted = {
        "fidelities": None if target is None else partial(fidelities, target),
        "purities": purities,
        "negativities": negativities,
    }
    measures = {name: measure for name, measure in wanted.items() if measure}
    work = partial(_fit_batch, splitting, measurements.counts, list(measures.values()), seed)
    numbers = (range(first, min(first + size, trials)) for first in range(0, trials, size))
    figures = np.empty((len(measures), trials))
    fitted = 0
    unconverged = 0
    mean, squares = np.zeros((2, measurements.dimension, 2 * measurements.dimension))
    with closing(workers(work, numbers)) as batches:
        for number, batch in enumerate(batches, 1):
            if count := batch.figures.shape[1]:
                figures[:, fitted : fitted + count] = batch.figures
                shift = batch.mean - mean
                share = count / (fitted + count)
                squares += batch.squares + shift**2 * fitted * share
                mean += shift * share
                fitted += count
            unconverged += batch.unconverged
            if progress:
                progress(min(number * size, trials), trials)
    if not fitted:
        raise InputError("no Monte Carlo trial has counts above the background; check the beam")
    values = dict(zip(measures, figures[:, :fitted], strict=True))
    return MonteCarlo(
        trials=trials,
        seed=seed,
        fidelities=None if target is None else values["fidelities"].clip(0, 1),
        purities=values["purities"].clip(0, 1),
        rho_mean=mean.view(complex),
        rho_std=np.sqrt(squares / max(fitted - 1, 1)).view(complex),
        unconverged=unconverged,
        empty=trials - fitted,
        negativities=values.get("negativities"),
    )


def _batch_size(rows: int) -> int:
    """Enough trials to repay each pass over the shared matrices, in little memory."""
    return 32 if rows > 10_000 else 32 * int(np.clip(1000 // rows, 4, 32))


@dataclass(frozen=True, eq=False)
class _Batch:
    """The figures (measures, B), and moments (D, 2D) of ρ's real and imaginary parts."""

    figures: Real
    mean: Real
    squares: Real
    unconverged: int


def _fit_batch(
    splitting: Splitting, means: Real, measures: list[OfStates], seed: int, numbers: range
) -> _Batch:
    rng = np.random.default_rng([seed, numbers.start])
    counts = rng.poisson(means, (len(numbers), len(means))).astype(float)
    if numbers.start == 0:
        counts[0] = means
    with one_blas_thread():
        fits, converged = splitting.fit(counts[counts.any(axis=1)])
        traces = np.einsum("bii->b", fits).real
        states = fits[traces > 0] / traces[traces > 0, None, None]
        figures = np.array([measure(states) for measure in measures])
    parts = states.view(float)
    mean = parts.sum(axis=0) / max(len(parts), 1)
    return _Batch(figures, mean, ((parts - mean) ** 2).sum(axis=0), int((~converged).sum()))
