"""The report's plots by name, with their captions. A goal and a kind of bench say which apply."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from matplotlib.figure import Figure

from labtomo.goals.process import process_of
from labtomo.reconstruction.result import Result
from labtomo.reporting.plots import matrices, residuals, timeline, trials
from labtomo.reporting.plots import process as process_plots
from labtomo.runfile.run import Run
from labtomo.support.plotting import GREY, figure_bytes, styled


@dataclass(frozen=True)
class Plot:
    """A plot that is not drawn yet."""

    name: str
    title: str
    caption: str
    draw: Callable[[], Figure]

    @styled()
    def render(self, caveat: str, format: str, dpi: int = 600) -> bytes:
        """The figure's file, with the caveat in its corner."""
        figure = self.draw()
        if caveat:
            figure.suptitle(caveat, x=0.99, ha="right", size=6.5, style="italic", color=GREY)
        return figure_bytes(figure, format, dpi)


def plots_of(result: Result | None, run: Run | None) -> list[Plot]:
    """In the page's order. An unfinished run's count rate comes first."""
    chosen = []
    if result:
        made = (OF_A_RESULT[name](result) for name in result.goal.plots)
        chosen = [plot for plot in made if plot]
    if run is None:
        return chosen
    if run.readings.done.any():
        chosen.insert(len(chosen) if run.complete else 0, _count_rate(run))
    calibration = (result and result.dataset.calibration) or run.programme.calibration
    return [*chosen, *run.programme.setup.kind.plots(run, calibration)]


def _count_rate(run: Run) -> Plot:
    adaptive = " Adaptive settings are often dark." if run.programme.adaptive else ""
    return Plot(
        "count-rate",
        "Count rate",
        "The upper plot shows every point, and some settings are meant to be brighter than "
        "others. Any reference points, dark points and probes watch the bench's drift. "
        "The lower plot divides the counts by those expected of the same masks, with "
        f"±1σ of noise. On a steady bench it stays at 1.{adaptive}",
        partial(timeline.rate_over_time, run),
    )


def _rho(result: Result) -> Plot:
    beside = ", with the intended state beside it on the same scale"
    if result.target is None:
        beside = ""
    draw = matrices.rho_bars if result.dimension <= matrices.MOST_BARS else matrices.rho_maps
    return Plot(
        "rho",
        "Density matrix",
        f"Real and imaginary parts of the maximum-likelihood estimate{beside}.",
        partial(draw, result),
    )


def _monte_carlo(result: Result) -> Plot | None:
    fits = result.monte_carlo
    if not fits or len(fits.purities) < 2:
        return None
    caption = f"{fits.trials:,} fits of Poisson samples around the counts"
    if result.dataset.run:
        caption += f" {'summed' if result.resample == 'total' else 'averaged'} over the rounds"
    caption += (
        ". Near a pure state they lie below the estimate, so their spread is not a confidence "
        "interval."
    )
    if fits.trials > trials.MOST_DOTS:
        caption += f" The upper panel shows at most {trials.MOST_DOTS:,}, evenly spaced."
    return Plot("monte-carlo", "Monte Carlo", caption, partial(trials.monte_carlo, fits))


def _rho_difference(result: Result) -> Plot | None:
    if result.target is None:
        return None
    sigma = result.monte_carlo.rho_std.view(float).max() if result.monte_carlo else 0
    noise = f" The elements' Monte Carlo σ is up to {sigma:.2g}." if sigma else ""
    return Plot(
        "rho-difference",
        "Difference from the intended state",
        f"The estimate minus the intended state, on a colour scale of its own.{noise}",
        partial(matrices.rho_difference, result, result.target),
    )


def _eigenvalues(result: Result) -> Plot:
    return Plot(
        "eigenvalues",
        "Eigenvalues",
        "Linear inversion can give negative eigenvalues. Their size shows how large the noise is.",
        partial(matrices.eigenvalues, result),
    )


def _counts(result: Result, by_input: bool = False) -> Plot:
    return Plot(
        "counts",
        "Measured and predicted counts",
        "A residual says how far a setting's counts lie from the prediction, in units of their "
        "noise (the signed root of the deviance). If the model fits, the residuals have no pattern "
        "and about 95 % or more lie within ±2.",
        partial(residuals.counts, result, by_input),
    )


def _chi(result: Result) -> Plot:
    process = process_of(result)
    blocks = ""
    if process.dimension**2 > process_plots.MOST_NAMES:
        blocks = " Each block starts with the operator named, and the power of Z rises within it."
    return Plot(
        "chi",
        "Process matrix χ",
        "Real and imaginary parts of the maximum-likelihood estimate, with the intended χ beside "
        f"it on the same scale.{blocks}",
        partial(process_plots.chi, process),
    )


def _chi_difference(result: Result) -> Plot:
    return Plot(
        "chi-difference",
        "Difference from the intended process",
        "The estimate minus the intended χ, on a colour scale of its own.",
        partial(process_plots.chi_difference, process_of(result)),
    )


def _kraus_weights(result: Result) -> Plot:
    return Plot(
        "kraus-weights",
        "Kraus weights",
        "The eigenvalues of χ. A unitary has a single weight of 1; counting noise adds small ones.",
        partial(matrices.eigenvalues, result, "Kraus weight"),
    )


def _transmissions(result: Result) -> Plot | None:
    process = process_of(result)
    if process.trace_preserving:
        return None
    return Plot(
        "transmissions",
        "Transmissions",
        "How much light passes, for orthogonal inputs from the best to the worst. "
        "A loss that is common to all inputs is not seen.",
        partial(process_plots.transmissions, process),
    )


OF_A_RESULT: dict[str, Callable[[Result], Plot | None]] = {
    "rho": _rho,
    "monte-carlo": _monte_carlo,
    "rho-difference": _rho_difference,
    "eigenvalues": _eigenvalues,
    "counts": _counts,
    "counts-by-input": partial(_counts, by_input=True),
    "chi": _chi,
    "chi-difference": _chi_difference,
    "kraus-weights": _kraus_weights,
    "transmissions": _transmissions,
}
NAMES = (*OF_A_RESULT, "count-rate", "masks", "calibration")
"""The names that labtomo's own plots are saved under."""
