"""A result in words, for the terminal and for notebooks."""

from collections.abc import Iterator
from html import escape

from labtomo.analysis.assumptions import other_assumption
from labtomo.analysis.estimate import Estimate
from labtomo.analysis.warnings import ROUNDS_DIFFER_BELOW
from labtomo.estimation.fit.likelihood import Fit
from labtomo.goals import goal_named
from labtomo.states import spectrum
from labtomo.support.arrays import Complex
from labtomo.support.words import (
    ROUNDING,
    Row,
    aligned,
    decimals,
    duration,
    p_text,
    printable,
    with_error,
    with_interval,
)

QUOTE_ADVICE = "Quote the interval."
DETAILS = "Details of the fit"


def summarise(result: Estimate) -> str:
    """The result's figures, one a line: the answer, what it rests on, and then the details."""
    answer, evidence, details = (
        list(part(result)) for part in (_answer_rows, _evidence_rows, detail_rows)
    )
    rows = [(label, text.replace("\n", " ")) for label, text in (*answer, *evidence, *details)]
    lines = aligned(rows).split("\n")
    if details:
        lines[-len(details) : -len(details)] = ["", DETAILS]
    lines.insert(len(answer), "")
    return printable("\n".join([_title(result), *lines]))


def with_warnings(result: Estimate) -> str:
    """The summary, and then each warning."""
    return printable("\n".join([summarise(result), *(f"Warning: {w}" for w in result.warnings)]))


def as_html(result: Estimate) -> str:
    """The same as a table. Whatever came from a file stays text."""
    cell = 'style="text-align: left"'
    warnings = (("warning", text) for text in result.warnings)
    rows = "".join(
        f"<tr><th {cell}>{escape(label)}</th><td {cell}>{escape(printable(text))}</td></tr>"
        for label, text in [*result_rows(result), *warnings, *detail_rows(result)]
    )
    return f"<table><caption>{escape(printable(_title(result)))}</caption>{rows}</table>"


def result_rows(result: Estimate) -> Iterator[Row]:
    """The figures to quote, and then the data and the tests that they rest on."""
    yield from _answer_rows(result)
    yield from _evidence_rows(result)


def _answer_rows(result: Estimate) -> Iterator[Row]:
    yield from _fidelity_rows(result)
    yield from goal_named(result.dataset.goal).answer_rows(result)


def _evidence_rows(result: Estimate) -> Iterator[Row]:
    measurements = result.dataset.measurements
    counts = f"{measurements.counts.sum():,.0f} counts on {result.dataset.setting_count} settings"
    yield "data", f"D = {result.dimension}, {counts}"
    if run := result.dataset.run:
        done = run.readings.done[run.due]
        ceiling = "at most " if run.programme.stop_at and not run.complete else ""
        yield "run", f"{run.status}, {done.sum()} of {ceiling}{done.size} points"
        if stop_at := run.programme.stop_at:
            met = "NOT reached" if result.missed_stop or not run.complete else "reached"
            had = run.readings.exposure[run.readings.done]
            most = run.programme.plan.exposure
            spent, limit = (run.programme.setup.exposure_text(x.sum()) for x in (had, most))
            took = f"{spent} in {duration(run.elapsed_s)}"
            yield "stop_at", f"±{stop_at:g} {met}, after {took}; the limit is {limit}"
    yield from result.dataset.notes
    if result.fit and result.p_value is not None:
        yield "fit test", _fit_test(result, result.p_value)
    if (agreement := result.dataset.rounds_p_value) is not None:
        verdict = "FAILED" if agreement < ROUNDS_DIFFER_BELOW else "passed"
        yield "test of rounds", f"{verdict}, {p_text(agreement)}"


def detail_rows(result: Estimate) -> Iterator[Row]:
    """What only someone who doubts the fit, or wants more of the matrix, needs."""
    if (budget := result.error_budget) and result.dataset.systematics and result.reach:
        yield "interval", f"reaches up to {result.reach:.2g} from the value to quote"
        parts = (f"{name} {value:.2g}" for name, value in vars(budget).items())
        yield "  its parts, σ", ", ".join(parts)
    if (other := other_assumption(result)) and result.fidelity_interval:
        digits = decimals(result.fidelity_interval)
        yield "otherwise", f"the fidelity is {other[1]:.{digits}f} if {other[0]}"
    if result.fit:
        yield from _fit_rows(result, result.fit)
    yield from _trial_rows(result)


def _fit_rows(result: Estimate, fit: Fit) -> Iterator[Row]:
    goal = goal_named(result.dataset.goal)
    for quoted in goal.quoted(result):
        if quoted.figure.is_detail:
            yield quoted.figure.label, quoted.figure.text(quoted, result)
    yield goal.words.spectrum, _largest_eigenvalues(fit.rho)
    if result.rho_bayes is not None:
        yield "  Bayesian mean", _largest_eigenvalues(result.rho_bayes)
        yield (
            "",
            "If the state has full rank, the Bayesian mean (rho_bayes) is closer to it than ρ.",
        )
    yield "condition number", f"{result.condition_number:.4g}"
    state = "converged" if fit.converged else "NOT CONVERGED"
    yield "fit", f"{state} (gap {fit.optimality_gap:.1g}), deviance {fit.deviance:.1f}"
    if (
        result.fidelity is not None
        and abs(result.fidelity - (result.fidelity_unbiased or 0)) > 5e-5
    ):
        own = goal.words.plotted
        near = goal.words.pure
        yield f"  fidelity of {own}", f"{result.fidelity:.4f}, which tends to be low near {near}"
    for quoted in goal.quoted(result):
        of_rho = result.named(quoted.figure.key)
        if of_rho is not None and abs(of_rho - quoted.value) > 5e-5:
            yield f"  {quoted.figure.label} of {goal.words.plotted}", f"{of_rho:.4f}"


def _largest_eigenvalues(rho: Complex) -> str:
    largest = spectrum(rho)[:8]
    text = " ".join(f"{value:.4f}" for value in largest)
    return f"{text} ..." if len(rho) > 8 else text


def _trial_rows(result: Estimate) -> Iterator[Row]:
    if trials := result.monte_carlo:
        around = "mean" if result.resample == "mean" and result.dataset.run else "summed"
        yield "Monte Carlo", f"{trials.trials:,} trials around the {around} counts"
        if trials.fidelity_mean is not None and trials.fidelity_std and trials.beta:
            figure = with_error(trials.fidelity_mean, 5 * trials.fidelity_std)
            yield "  mean F ± 5σ", f"{figure} (the paper's figure; no confidence interval)"
        yield "  trials", f"{trials.trials:,}, with seed {trials.seed}"
        if trials.beta:
            yield "  beta fit", f"a = {trials.beta[0]:.5g}, b = {trials.beta[1]:.5g}"
        spreads = {"purity": trials.purity_std, "negativity": trials.negativity_std}
        if known := [f"{name} {value:.2g}" for name, value in spreads.items() if value]:
            yield "  spread, σ", ", ".join(known)
        if (largest := trials.rho_std.view(float).max()) > ROUNDING:
            yield "  element errors", f"σ up to {largest:.2g}; --json lists them all"


def coverage(result: Estimate) -> str:
    """What the fidelity's interval includes."""
    calibration = result.dataset.calibration
    uncalibrated = calibration is not None and calibration.nominal
    if result.error_budget and result.error_budget.calibration and not uncalibrated:
        if result.dataset.subtracted is not None:
            return "counting noise, and the errors of the calibration and the accidentals"
        return "counting noise and the calibration's errors"
    if result.dataset.subtracted is not None:
        name = result.dataset.subtracted_name
        return f"counting noise and the error of the {name}, not the bench's flaws"
    return "counting noise only, not the bench's flaws"


def _title(result: Estimate) -> str:
    return result.source + (" (simulated data)" if result.simulated else "")


def _fidelity_rows(result: Estimate) -> Iterator[Row]:
    if result.fidelity is None:
        yield "fidelity", "no target state; give one with --target"
        return
    interval = result.fidelity_interval

    if interval is None or result.fidelity_unbiased is None:
        yield "fidelity", f"{result.fidelity:.4f}"
        return
    label = goal_named(result.dataset.goal).words.fidelity
    yield label, with_interval(result.fidelity_unbiased, interval)
    advice = "Read the warnings before you quote it." if result.warnings else QUOTE_ADVICE
    yield "", advice if result.fit_test_failed else f"{advice} It covers {coverage(result)}."
    if other_assumption(result):
        yield "", "It assumes where the static phases arise; see 'otherwise' in the details."
    if (raw := result.fidelity_uncorrected) is not None and result.fidelity_uncorrected_interval:
        figure = with_interval(raw, result.fidelity_uncorrected_interval)
        yield "  uncorrected", f"{figure}, with the {result.dataset.subtracted_name} left in"


def _fit_test(result: Estimate, p_value: float) -> str:
    if not result.degrees_of_freedom:
        return "cannot be made: the fit has as many free parameters as settings"
    verdict = "FAILED" if result.fit_test_failed else "passed"
    return f"{verdict}, {p_text(p_value)} ({result.degrees_of_freedom:.0f} degrees of freedom)"
