"""The parts of a report's plots, and of a calibration's, that both benches with SLMs have."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labtomo.analysis.process_rows import numbered
from labtomo.bench.calibration import Calibration
from labtomo.reporting.plots.gallery import Plot
from labtomo.runfile.programme import Programme
from labtomo.runfile.run import Run
from labtomo.support.arrays import Real
from labtomo.support.plotting import BLACK, GREY, new_figure


def band(axes: Axes, x: np.ndarray, values: Real, errors: Real, label: str) -> None:
    """A curve, with two standard deviations on each side."""
    (line,) = axes.plot(x, values, label=label)
    low = values - 2 * errors
    high = values + 2 * errors
    axes.fill_between(x, low, high, color=line.get_color(), alpha=0.25, linewidth=0)


def example_masks(programme: Programme) -> Iterator[tuple[str, int, bool]]:
    """Two inputs and two kets of a process: a title, a mask, and whether it is an input."""
    assert programme.inputs is not None
    for name, kets in (("Input", programme.inputs), ("Ket", programme.kets)):
        numbers = numbered(kets)
        for number in (0, numbers.max()):
            mask = programme.stage(0)[1][(numbers == number).argmax()]
            yield f"{name} {number}", mask, name == "Input"


def masks_plot(run: Run, caption: str, draw: Callable[[Run], Figure]) -> Plot:
    if run.programme.inputs is not None:
        caption += (
            f" Each ket is measured for every one of the {run.programme.dimension**2} inputs."
        )
    return Plot("masks", "Example masks", caption, partial(draw, run))


def calibration_plot(calibration: Calibration, assumed: str, draw: Callable[[], Figure]) -> Plot:
    """`assumed` ends the caption if there is no calibration."""
    caption = f"The measured response of the bench, from {calibration.source}."
    if calibration.nominal:
        caption = f"No calibration was given, so {assumed}."
    return Plot("calibration", "Calibration", caption, draw)


def response_figure(
    calibration: Calibration, rows: list[list[str]], fill: Callable[[dict[str, Axes]], None]
) -> Figure:
    """Rows of named axes for `fill` to draw on, and under them any response of the detector."""
    if calibration.detector is not None:
        rows = [*rows, ["detector", "detector"]]
    figure = new_figure(0.35 + 1.3 * len(rows))
    grid = figure.subplot_mosaic(rows)  # type: ignore[arg-type]
    fill(grid)
    if calibration.detector is not None:
        light, counts = calibration.detector
        axes = grid["detector"]
        axes.plot(light, counts, color=BLACK, label="detector")
        axes.plot(light, light, ":", color=GREY, label="linear")
        axes.set(xlabel="Counts per pulse if it were linear", ylabel="Counts per pulse")
        axes.legend(loc="upper left")
    figure.align_ylabels()
    return figure
