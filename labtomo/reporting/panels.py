"""Figures of the four SLMs: what they showed, and how they are believed to respond."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from labtomo.masks.calibration import GREY_LEVELS, Calibration
from labtomo.reporting.pace import stored_number
from labtomo.runfile.run import Run
from labtomo.support.plotting import BLACK, BLUE, GREY, ORANGE, SKY, new_figure

# Twin panels nearly coincide, so the second of each is a dark broken line on a broad pale one.
_LINES = (SKY, "-", 2), (ORANGE, "-", 2), (BLUE, "--", 0.9), (BLACK, ":", 0.9)


def masks(run: Run) -> Figure:
    """The preparation's two masks, and the projection's for three of the settings."""
    programme = run.programme
    dimension, settings = programme.dimension, len(programme.scheme.kets)
    rows = {"Prepared\nstate": programme.grey[0, :2]}
    for setting in (0, settings // 2 + 1, settings - 1):
        s, j = divmod(setting, dimension)
        name = f"Setting\n{setting}" if programme.scheme.fiducial is None else f"s = {s}\nj = {j}"
        rows[name] = programme.grey[min(setting, settings - 1), 2:]
    pitch_px = stored_number(run, "bench.geometry.slit_pitch_px", 4)
    width = min(1.0, stored_number(run, "bench.geometry.slit_width_px", 3) / pitch_px)
    figure = new_figure(2.3)
    grid = figure.subplots(len(rows), 2, sharex=True)
    for row, (name, levels) in enumerate(rows.items()):
        for column, axes in enumerate(grid[row]):
            shades = np.repeat(levels[column, :, None] / (GREY_LEVELS - 1), 3, axis=1)
            axes.bar(range(dimension), 1, width, color=shades, linewidth=0)
            axes.set(facecolor="black", yticks=[], ylim=(0, 1), xlim=(-0.8, dimension - 0.2))
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
            if row < 2:
                axes.set_title(f"SLM{2 * row + column + 1}, {('amplitude', 'phase')[column]}")
        grid[row, 0].set_ylabel(name, rotation=0, ha="right", va="center", labelpad=4)
    for axes in grid[-1]:
        axes.set_xlabel("Slit")
    return figure


def calibration_curves(calibration: Calibration) -> Figure:
    """Each panel's amplitude and phase against grey level; the slits and detector if measured."""
    slits, detector = calibration.slit_field, calibration.detector
    rows = [["amplitude", "phase"]]
    rows += [["gain", "offset"]] * (slits is not None) + [["detector"] * 2] * (detector is not None)
    figure = new_figure(0.35 + 1.3 * len(rows))
    grid = figure.subplot_mosaic(rows)  # type: ignore[arg-type]
    phase_pi = np.unwrap(calibration.phase_rad) / np.pi
    for panel, (colour, dashes, width) in enumerate(_LINES):
        for name, curves in (("amplitude", calibration.amplitude), ("phase", phase_pi)):
            grid[name].plot(curves[panel], dashes, color=colour, lw=width, label=f"SLM{panel + 1}")
    for name, label in (("amplitude", "Field amplitude"), ("phase", "Phase / π")):
        grid[name].set(xlabel="Grey level", ylabel=label, xlim=(0, 255), xticks=[0, 128, 255])
    grid["phase"].legend(
        loc="best", fontsize=6.5, labelspacing=0.1, handlelength=1.3, borderpad=0.1
    )
    if slits is not None:
        for name, label, values in (
            ("gain", "Field gain", abs(slits)),
            ("offset", "Static phase / π", np.angle(slits) / np.pi),
        ):
            grid[name].plot(values, "o", color=BLACK, ms=2.2)
            grid[name].set(xlabel="Slit", ylabel=label)
            grid[name].xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    if detector is not None:
        light, counts = detector
        axes = grid["detector"]
        axes.plot(light, counts, color=BLACK, label="detector")
        axes.plot(light, light, ":", color=GREY, label="linear")
        axes.set(xlabel="Counts per pulse if it were linear", ylabel="Counts per pulse")
        axes.legend(loc="upper left")
    figure.align_ylabels()
    return figure
