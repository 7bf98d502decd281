"""`labtomo reconstruct`: from a file or from measurements to a result."""

import os
from collections.abc import Callable, Iterator
from typing import Literal

from numpy.typing import ArrayLike

from labtomo import inversion, limits
from labtomo.arrays import Complex
from labtomo.dataset import Dataset, load
from labtomo.errorbars.monte_carlo import MonteCarlo, monte_carlo
from labtomo.errors import InputError
from labtomo.estimators.likelihood import Fit
from labtomo.estimators.mle import maximum_likelihood
from labtomo.measurements import Measurements
from labtomo.parallel import cores
from labtomo.result import Result
from labtomo.states import unit_ket

Source = str | os.PathLike[str] | Dataset | Measurements


def reconstruct(
    source: Source,
    *,
    target: ArrayLike | None = None,
    trials: int = 10_000,
    resample: Literal["total", "mean"] = "total",
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Rebuild the density matrix from a run file, a counts table or measurements.

    `target` is the ket for the fidelity; a run's intended state unless given. The Monte Carlo makes
    `trials` fits (0 skips it) around the counts summed over the rounds, or around their `mean` as
    the paper does. `progress` is told the trials done and their total.
    """
    _check_options(trials, resample, seed)
    dataset = _dataset(source)
    measurements = dataset.measurements
    try:
        ket = _target(dataset, target)
        condition_number = inversion.condition_number(dataset)
        fit = maximum_likelihood(measurements)
        _require_signal(measurements, fit)
    except InputError as error:
        unfinished = dataset.run and not dataset.run.complete
        state = f". {dataset.warnings[0]}" if unfinished else ""
        raise InputError(f"{dataset.source}: {error}{state}") from None
    resampled = measurements.scaled(1 / max(dataset.rounds, 1) if resample == "mean" else 1)
    errors = monte_carlo(resampled, ket, trials, seed, cores(), progress) if trials else None
    return Result(
        dataset=dataset,
        target=ket,
        condition_number=condition_number,
        fit=fit,
        rho_linear=inversion.rho_linear(dataset),
        resample=resample,
        monte_carlo=errors,
        warnings=(*dataset.warnings, *_warnings(measurements, condition_number, fit, errors)),
    )


def _check_options(trials: int, resample: str, seed: int) -> None:
    if not 0 <= trials <= limits.MAX_TRIALS:
        raise InputError(f"trials must be from 0 to {limits.MAX_TRIALS:,}, not {trials}")
    if resample not in ("total", "mean"):
        raise InputError(f"resample must be 'total' or 'mean', not {resample!r}")
    if seed < 0:
        raise InputError(f"seed must be 0 or more, not {seed}")


def _dataset(source: Source) -> Dataset:
    if isinstance(source, Measurements):
        return Dataset("measurements", source)
    return source if isinstance(source, Dataset) else load(source)


def _target(dataset: Dataset, amplitudes: ArrayLike | None) -> Complex | None:
    if amplitudes is None:
        return dataset.target
    try:
        return unit_ket(amplitudes, dataset.measurements.dimension)
    except InputError as error:
        raise InputError(f"target: {error}") from None


def _require_signal(measurements: Measurements, fit: Fit) -> None:
    signal = (measurements.mean_counts(fit.unnormalised) - measurements.background).sum()
    if signal < 1e-5 * measurements.background.sum():
        raise InputError("the background explains all the counts; check it, and the beam")


def _warnings(
    measurements: Measurements, condition_number: float, fit: Fit, errors: MonteCarlo | None
) -> Iterator[str]:
    if not fit.converged:
        yield (
            f"The fit has not converged: its log-likelihood may be {fit.optimality_gap:.2g} short "
            "of the optimum. Do not quote these figures."
        )
    if (total := measurements.counts.sum()) < 5 * measurements.dimension**2:
        yield (
            f"Only {total:.4g} counts for {measurements.dimension**2 - 1} parameters: the estimate "
            "is rough. If these are frequencies and not counts, the error bars mean nothing."
        )
    if condition_number > 1000:
        yield f"The condition number is {condition_number:.0f}: the state is poorly fixed."
    if errors and errors.unconverged:
        yield f"{errors.unconverged} of {errors.trials} Monte Carlo trials have not converged."
    if errors and errors.empty:
        yield f"{errors.empty} of {errors.trials} Monte Carlo trials drew no counts to fit."
