"""A calibration of the four panels as a picture."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from labtomo.benches.common.plots import band
from labtomo.benches.four_panels.calibration.columns import CalibrationTables
from labtomo.support import plotting

_QUANTITIES = ("field amplitude", "phase (rad)")


@plotting.styled()
def calibration_figure(columns: CalibrationTables, title: str) -> Figure:
    """Every table, with bands and bars of two standard deviations."""
    panels, slits, detector = columns.tables()
    figure = plotting.new_figure(4.2, 2.6 * plotting.COLUMN_IN)
    figure.suptitle(f"{title}; bands and bars are ±2σ")
    grid = figure.subplots(2, 4)
    for part, (axes, quantity) in enumerate(zip(grid, _QUANTITIES, strict=True)):
        for panel, (values, errors) in enumerate(panels[:, part::2]):
            band(axes[panel % 2], np.arange(len(values)), values, errors, f"SLM{panel + 1}")
        for one, name in zip(axes, ("amplitude panels", "phase panels"), strict=False):
            one.set(xlabel="grey level", ylabel=quantity, title=None if part else name)
            one.legend()
        values, errors = slits[part:4:2]
        axes[2].errorbar(range(len(values)), values, 2 * errors, fmt="o")
        axes[2].set(xlabel="slit", ylabel=quantity, title=None if part else "slits")
        axes[2].xaxis.set_major_locator(MaxNLocator(integer=True))
    loss, depth = grid[:, 3]
    if detector is None:
        loss.set_axis_off()
    else:
        light, counts, error = detector[:, 1:]
        band(loss, counts, 100 * (1 - counts / light), 100 * error / light, "")
        loss.set(xlabel="counts a pulse", ylabel="photons lost (%)", title="detector")
    for panel, values, errors in zip((2, 4), slits[4:6], columns.depth_errors, strict=True):
        beside = np.arange(len(values)) + (panel - 3) / 8
        depth.errorbar(beside, 100 * values, 200 * errors, fmt="o", label=f"SLM{panel}")
    depth.set(xlabel="slit", ylabel="extra phase depth (%)")
    depth.xaxis.set_major_locator(MaxNLocator(integer=True))
    depth.margins(y=0.25)
    depth.legend(loc="upper center", ncols=2)
    return figure
