"""A result in words, for the terminal."""

from collections.abc import Iterator

from labtomo.result import Result
from labtomo.words import Row, aligned, printable, with_error


def summarise(result: Result) -> str:
    """The result's figures, one a line."""
    origin = " (simulated data)" if result.simulated else ""
    return printable(f"{result.source}{origin}\n{aligned(_rows(result))}")


def _rows(result: Result) -> Iterator[Row]:
    measurements, trials, fit = result.dataset.measurements, result.monte_carlo, result.fit
    counts = f"{measurements.counts.sum():,.0f} counts on {len(measurements)} settings"
    yield "data", f"D = {result.dimension}, {counts}"
    if run := result.dataset.run:
        done = run.readings.done
        yield "run", f"{run.status}, {done.sum()} of {done.size} points"
    if result.fidelity is None:
        yield "fidelity", "no target state; give one with --target"
    else:
        yield "fidelity", f"{result.fidelity:.4f}"
    yield "purity", with_error(result.purity, trials.purity_std if trials else None)
    yield "entropy", f"{result.entropy_bits:.4f} bits"
    more = " ..." if result.dimension > 8 else ""
    yield "eigenvalues", " ".join(f"{value:.4f}" for value in result.eigenvalues[:8]) + more
    yield "condition number", f"{result.condition_number:.4g}"
    state = "converged" if fit.converged else "NOT CONVERGED"
    yield "fit", f"{state} (gap {fit.optimality_gap:.1g}), deviance {fit.deviance:.1f}"
    if trials:
        around = "summed" if result.resample == "total" else "mean"
        yield "Monte Carlo", f"{trials.trials:,} trials around the {around} counts"
        if trials.fidelity_mean is not None and trials.fidelity_std:
            yield "  mean F ± 5σ", with_error(trials.fidelity_mean, 5 * trials.fidelity_std)
        if trials.beta:
            yield "  beta fit", f"a = {trials.beta[0]:.5g}, b = {trials.beta[1]:.5g}"
        largest = trials.rho_std.view(float).max()
        yield "  element errors", f"σ up to {largest:.2g}; --json lists them all"
