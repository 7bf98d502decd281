"""Plots of the four panels: what they showed, and how they are believed to respond."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from labtomo.bench.calibration import Calibration
from labtomo.benches.common.plots import (
    calibration_plot,
    example_masks,
    masks_plot,
    response_figure,
)
from labtomo.benches.four_panels.encoding.amplitude_phase import AmplitudePhase
from labtomo.reporting.plots.gallery import Plot
from labtomo.runfile.run import Run
from labtomo.support.plotting import BLACK, BLUE, ORANGE, SKY, new_figure

# Twin panels nearly coincide, so the second of each is a dark broken line on a broad pale one.
_LINES = (SKY, "-", 2), (ORANGE, "-", 2), (BLUE, "--", 0.9), (BLACK, ":", 0.9)


def plots(run: Run, calibration: Calibration) -> Iterator[Plot]:
    shown = "The middle of each panel's picture, from grey level 0 (black) to 255 (white)."
    yield masks_plot(run, shown, masks)
    assumed = "these perfect panels were assumed"
    yield calibration_plot(calibration, assumed, partial(calibration_curves, calibration))


def masks(run: Run) -> Figure:
    """The preparation's pictures, and the projection's for a few of the settings."""
    programme = run.programme
    encoding = run.programme.encoding
    assert isinstance(encoding, AmplitudePhase)
    geometry = encoding.geometry
    settings, shown = programme.stage(0)
    rows = {"Prepared\nstate": (shown[0], encoding.preparing_panels)}
    for setting in (0, min(len(settings) // 2 + 1, settings[-1]), settings[-1]):
        s, j = divmod(setting, programme.dimension)
        name = f"Setting\n{setting}" if programme.scheme.fiducial is None else f"s = {s}\nj = {j}"
        rows[name] = shown[setting], encoding.projecting_panels
    if programme.inputs is not None:
        rows = {
            name: (mask, encoding.preparing_panels if prepares else encoding.projecting_panels)
            for name, mask, prepares in example_masks(programme)
        }
    titled = (0, 1 if programme.inputs is None else 2)
    figure = new_figure(2.3)
    grid = figure.subplots(len(rows), len(encoding.projecting_panels), sharex=True, squeeze=False)
    reach = (geometry.span_px + geometry.slit_pitch_px) / 2
    for row, (name, (mask, panels)) in enumerate(rows.items()):
        for axes, (panel, role) in zip(grid[row], panels.items(), strict=True):
            frame = encoding.pictures(programme.masks[mask]).frame(panel)
            left = -geometry.first_column(panel) - geometry.span_px / 2
            extent = left, left + geometry.width_px, 0, 1
            axes.imshow(frame[:1], "gray", vmin=0, vmax=255, aspect="auto", extent=extent)
            title = f"SLM{panel + 1}, {role}" if row in titled else ""
            axes.set(yticks=[], xlim=(-reach, reach), title=title)
        grid[row, 0].set_ylabel(name, rotation=0, ha="right", va="center", labelpad=4)
    for axes in grid[-1]:
        axes.set_xlabel("Pixels from the middle")
    return figure


def calibration_curves(calibration: Calibration) -> Figure:
    """The response against grey level, and whatever else was measured."""
    rows = [["amplitude", "phase"]]
    if calibration.slit_field is not None:
        rows.append(["gain", "offset"])
    return response_figure(calibration, rows, partial(_plot_four_panels, calibration=calibration))


def _plot_four_panels(grid: dict[str, Axes], calibration: Calibration) -> None:
    phase_pi = np.unwrap(calibration.phase_rad) / np.pi
    for panel, (colour, dashes, width) in enumerate(_LINES):
        for name, curves in (("amplitude", calibration.amplitude), ("phase", phase_pi)):
            grid[name].plot(curves[panel], dashes, color=colour, lw=width, label=f"SLM{panel + 1}")
    for name, label in (("amplitude", "Field amplitude"), ("phase", "Phase / π")):
        grid[name].set(xlabel="Grey level", ylabel=label, xlim=(0, 255), xticks=[0, 128, 255])
    grid["phase"].legend(
        loc="best", fontsize=6.5, labelspacing=0.1, handlelength=1.3, borderpad=0.1
    )
    if (slits := calibration.slit_field) is not None:
        for name, label, values in (
            ("gain", "Field gain", abs(slits)),
            ("offset", "Static phase / π", np.angle(slits) / np.pi),
        ):
            grid[name].plot(values, "o", color=BLACK, ms=2.2)
            grid[name].set(xlabel="Slit", ylabel=label)
            grid[name].xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
