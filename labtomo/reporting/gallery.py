"""Which figures a report has, in the page's order, with their captions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from matplotlib.figure import Figure

from labtomo.analysis.process import Process
from labtomo.analysis.result import Result
from labtomo.reporting import matrices, panels, process_figures, residuals, timeline, trials
from labtomo.reporting.findings import Findings
from labtomo.support.plotting import GREY, figure_bytes, styled

STATE_NAMES = (
    "rho",
    "monte-carlo",
    "rho-difference",
    "eigenvalues",
    "counts",
    "count-rate",
    "masks",
    "calibration",
)
# Every name that a saved figure can have.
NAMES = (*STATE_NAMES, "chi", "chi-difference", "kraus-weights", "transmissions")


@dataclass(frozen=True)
class Plate:
    """A figure that is not drawn yet."""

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


def plates(findings: Findings) -> list[Plate]:
    """The figures that the findings allow. An unfinished run's count rate comes first."""
    run, result = findings.run, findings.result
    chosen = []
    if result and result.fit:
        own = _of_the_process(result, result.process) if result.process else _of_the_state(result)
        chosen = [*own, _counts(result)]
    if run is None:
        return chosen
    if run.readings.done.any():
        adaptive = " Adaptive settings are often dark." if run.programme.adaptive else ""
        rate = Plate(
            "count-rate",
            "Count rate",
            "The upper plot shows every point, and some settings are meant to be brighter than "
            "others. Any reference points, dark points and probes watch the bench's drift. "
            "The lower plot divides the counts by those expected of the same masks, with "
            f"±1σ of noise. On a steady bench it stays at 1.{adaptive}",
            partial(timeline.count_rate, run),
        )
        chosen.insert(len(chosen) if run.complete else 0, rate)
    calibration = (result and result.dataset.calibration) or run.programme.calibration
    layout = run.programme.setup.holograms
    shown = "The middle of each panel's picture, from grey level 0 (black) to 255 (white)."
    assumed = "these perfect panels were assumed"
    if layout:
        shown = (
            "Above, the amplitude and phase that each hologram gives to its first order, in a box "
            "around its modes. Below, the panel's own pixels inside the red frame."
        )
        assumed = "the holograms were drawn for these phase curves, and taken to be perfect"
    if run.programme.process is not None:
        shown += f" Each ket is measured for every one of the {run.programme.dimension**2} inputs."
    return [
        *chosen,
        Plate("masks", "Example masks", shown, partial(panels.masks, run)),
        Plate(
            "calibration",
            "Calibration",
            f"No calibration was given, so {assumed}."
            if calibration.nominal
            else f"The measured response of the bench, from {calibration.source}.",
            partial(panels.calibration_curves, calibration, layout),
        ),
    ]


def _of_the_process(result: Result, process: Process) -> Iterator[Plate]:
    blocks = ""
    if process.dimension**2 > process_figures.MOST_NAMES:
        blocks = " Each block starts with the operator named, and the power of Z rises within it."
    yield Plate(
        "chi",
        "Process matrix χ",
        "Real and imaginary parts of the maximum-likelihood estimate, with the intended χ beside "
        f"it on the same scale.{blocks}",
        partial(process_figures.chi, process),
    )
    yield Plate(
        "chi-difference",
        "Difference from the intended process",
        "The estimate minus the intended χ, on a colour scale of its own.",
        partial(process_figures.chi_difference, process),
    )
    yield Plate(
        "kraus-weights",
        "Kraus weights",
        "The eigenvalues of χ. A unitary has a single weight of 1; counting noise adds small ones.",
        partial(matrices.eigenvalues, result),
    )
    if not process.trace_preserving:
        yield Plate(
            "transmissions",
            "Transmissions",
            "How much light passes, for orthogonal inputs from the best to the worst. "
            "A loss that is common to all inputs is not seen.",
            partial(process_figures.transmissions, process),
        )


def _of_the_state(result: Result) -> Iterator[Plate]:
    bars = result.dimension <= matrices.MOST_BARS
    beside = (
        "" if result.target is None else ", with the intended state beside it on the same scale"
    )
    yield Plate(
        "rho",
        "Density matrix",
        f"Real and imaginary parts of the maximum-likelihood estimate{beside}.",
        partial(matrices.rho_bars if bars else matrices.rho_maps, result),
    )
    if (errors := result.monte_carlo) and len(errors.purities) > 1:
        around = "summed" if result.resample == "total" else "averaged"
        some = f" The upper panel shows at most {trials.MOST_DOTS:,}, evenly spaced."
        yield Plate(
            "monte-carlo",
            "Monte Carlo",
            f"{errors.trials:,} fits of Poisson samples around the counts"
            f"{f' {around} over the rounds' if result.dataset.run else ''}. Near a pure state they "
            "lie below the estimate, so their spread is not a confidence interval."
            f"{some if errors.trials > trials.MOST_DOTS else ''}",
            partial(trials.monte_carlo, errors),
        )
    if result.target is not None:
        sigma = errors.rho_std.view(float).max() if errors else 0
        noise = f" The elements' Monte Carlo σ is up to {sigma:.2g}." if sigma else ""
        yield Plate(
            "rho-difference",
            "Difference from the intended state",
            f"The estimate minus the intended state, on a colour scale of its own.{noise}",
            partial(matrices.rho_difference, result, result.target),
        )
    yield Plate(
        "eigenvalues",
        "Eigenvalues",
        "Linear inversion can give negative eigenvalues. Their size shows how large the noise is.",
        partial(matrices.eigenvalues, result),
    )


def _counts(result: Result) -> Plate:
    return Plate(
        "counts",
        "Measured and predicted counts",
        "A residual says how far a setting's counts lie from the prediction, in units of their "
        "noise (the signed root of the deviance). If the model fits, the residuals have no pattern "
        "and about 95 % or more lie within ±2.",
        partial(residuals.counts, result),
    )
