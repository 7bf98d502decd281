"""Figures of the SLMs: what they showed, and how they are believed to respond."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from labtomo.masks.calibration import Calibration
from labtomo.masks.four_panels.amplitude_phase import AmplitudePhase
from labtomo.masks.holograms.layout import Holograms
from labtomo.reporting import holograms
from labtomo.reporting.process_figures import example_masks
from labtomo.runfile.run import Run
from labtomo.support.plotting import BLACK, BLUE, GREY, ORANGE, SKY, new_figure

# Twin panels nearly coincide, so the second of each is a dark broken line on a broad pale one.
_LINES = (SKY, "-", 2), (ORANGE, "-", 2), (BLUE, "--", 0.9), (BLACK, ":", 0.9)


def masks(run: Run) -> Figure:
    """The preparation's pictures, and the projection's for a few of the settings."""
    programme, encoding = run.programme, run.programme.encoding
    if not isinstance(encoding, AmplitudePhase):
        return holograms.masks(run)
    geometry, (settings, shown) = encoding.geometry, programme.stage(0)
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
            title = f"SLM{panel + 1}, {role}" * (row in titled)
            axes.set(yticks=[], xlim=(-reach, reach), title=title)
        grid[row, 0].set_ylabel(name, rotation=0, ha="right", va="center", labelpad=4)
    for axes in grid[-1]:
        axes.set_xlabel("Pixels from the middle")
    return figure


def calibration_curves(calibration: Calibration, layout: Holograms | None = None) -> Figure:
    """The response against grey level, and whatever else was measured.

    A calibration of holograms has a curve for each region. Their `layout` names the regions, and
    gives the curves that are drawn for if there is no calibration.
    """
    gratings = bool(layout) or len(calibration.phase_rad) != len(_LINES)
    rows = [["amplitude", "phase"]] + [["gain", "offset"]] * (calibration.slit_field is not None)
    rows = holograms.calibration_parts(calibration) if gratings else rows
    rows += [["detector"] * 2] * (calibration.detector is not None)
    figure = new_figure(0.35 + 1.3 * len(rows))
    grid = figure.subplot_mosaic(rows)  # type: ignore[arg-type]
    if gratings:
        holograms.plot_calibration(grid, calibration, layout)
    else:
        _plot_four_panels(grid, calibration)
    if calibration.detector is not None:
        light, counts = calibration.detector
        axes = grid["detector"]
        axes.plot(light, counts, color=BLACK, label="detector")
        axes.plot(light, light, ":", color=GREY, label="linear")
        axes.set(xlabel="Counts per pulse if it were linear", ylabel="Counts per pulse")
        axes.legend(loc="upper left")
    figure.align_ylabels()
    return figure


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
