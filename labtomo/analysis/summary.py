"""A result in words, for the terminal and for notebooks."""

from collections.abc import Iterator
from html import escape

from labtomo.analysis.estimate import Estimate
from labtomo.analysis.slit_factors import other_assumption
from labtomo.support.words import (
    ROUNDING,
    Row,
    aligned,
    decimals,
    interval_text,
    p_text,
    printable,
    with_error,
)

QUOTE_ADVICE = "Quote the interval."


def summarise(result: Estimate) -> str:
    """The result's figures, one a line."""
    return printable(f"{_title(result)}\n{aligned(result_rows(result))}")


def with_warnings(result: Estimate) -> str:
    """The summary, and then each warning."""
    return printable("\n".join([summarise(result), *(f"Warning: {w}" for w in result.warnings)]))


def as_html(result: Estimate) -> str:
    """The same as a table. Whatever came from a file stays text."""
    cell = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {cell}>{escape(label)}</th><td {cell}>{escape(printable(text))}</td></tr>"
        for label, text in [*result_rows(result), *(("warning", w) for w in result.warnings)]
    )
    return f"<table><caption>{escape(printable(_title(result)))}</caption>{rows}</table>"


def result_rows(result: Estimate) -> Iterator[Row]:
    """The labels and figures of the summary."""
    measurements, trials, fit = result.dataset.measurements, result.monte_carlo, result.fit
    counts = f"{measurements.counts.sum():,.0f} counts on {result.dataset.setting_count} settings"
    yield "data", f"D = {result.dimension}, {counts}"
    if run := result.dataset.run:
        done = run.readings.done
        yield "run", f"{run.status}, {done.sum()} of {done.size} points"
    yield from _fidelity_rows(result)
    yield "purity", with_error(result.purity, trials.purity_std if trials else None)
    if result.negativity is not None:
        yield "negativity", with_error(result.negativity, trials.negativity_std if trials else None)
    yield "entropy", f"{result.entropy_bits:.4f} bits"
    more = " ..." if result.dimension > 8 else ""
    yield "eigenvalues", " ".join(f"{value:.4f}" for value in result.eigenvalues[:8]) + more
    yield "condition number", f"{result.condition_number:.4g}"
    state = "converged" if fit.converged else "NOT CONVERGED"
    yield "fit", f"{state} (gap {fit.optimality_gap:.1g}), deviance {fit.deviance:.1f}"
    if result.p_value is not None:
        yield "fit test", _fit_test(result, result.p_value)
    if (agreement := result.dataset.rounds_p_value) is not None:
        yield "test of rounds", p_text(agreement)
    if trials:
        around = "mean" if result.resample == "mean" and result.dataset.run else "summed"
        yield "Monte Carlo", f"{trials.trials:,} trials around the {around} counts"
        if trials.fidelity_mean is not None and trials.fidelity_std and trials.beta:
            figure = with_error(trials.fidelity_mean, 5 * trials.fidelity_std)
            yield "  mean F ± 5σ", f"{figure} (the paper's figure; no confidence interval)"
            yield "  beta fit", f"a = {trials.beta[0]:.5g}, b = {trials.beta[1]:.5g}"
        if (largest := trials.rho_std.view(float).max()) > ROUNDING:
            yield "  element errors", f"σ up to {largest:.2g}; --json lists them all"


def coverage(result: Estimate) -> str:
    """What the fidelity's interval includes."""
    if result.error_budget and result.error_budget.calibration:
        return "the counts and the calibrated bench"
    return "counting statistics only, not the bench's flaws"


def _title(result: Estimate) -> str:
    return result.source + (" (simulated data)" if result.simulated else "")


def _fidelity_rows(result: Estimate) -> Iterator[Row]:
    if result.fidelity is None:
        yield "fidelity", "no target state; give one with --target"
        return
    interval = result.fidelity_interval
    digits = decimals(interval) if interval else 4
    yield "fidelity", f"{result.fidelity:.{digits}f} of the maximum-likelihood state"
    if interval is None:
        return
    centre = f"unbiased estimate {result.fidelity_unbiased:.{digits}f}"
    yield "  95 % interval", f"{interval_text(interval)}, {centre}"
    if (budget := result.error_budget) and result.dataset.systematics:
        yield (
            "  its parts, σ",
            ", ".join(f"{name} {value:.2g}" for name, value in vars(budget).items()),
        )
    if other := other_assumption(result):
        yield "  otherwise", f"{other[1]:.{digits}f} if the slits' static phases arise {other[0]}"
    if result.fit_test_failed:
        yield "", "The fit test fails, so this interval is too narrow."
    elif result.warnings:
        yield "", f"Heed the warnings before you quote it. It covers {coverage(result)}."
    else:
        yield "", f"{QUOTE_ADVICE} It covers {coverage(result)}."
    if not interval[0] <= result.fidelity <= interval[1]:
        yield "", "The state's own figure lies outside it, since positivity biases that figure."


def _fit_test(result: Estimate, p_value: float) -> str:
    if not result.degrees_of_freedom:
        return "cannot be made: the fit has as many free parameters as settings"
    verdict = "FAILED" if result.fit_test_failed else "passed"
    return f"{verdict}, {p_text(p_value)} ({result.degrees_of_freedom:.0f} degrees of freedom)"
