"""A calibration's picture."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from labtomo.calibrating.columns import Columns
from labtomo.support import plotting
from labtomo.support.arrays import Real

_QUANTITIES = ("field amplitude", "phase (rad)")


@plotting.styled()
def calibration_figure(tables: Columns, title: str) -> Figure:
    """Every table, with bands and bars of two standard deviations."""
    figure = plotting.new_figure(4.2, 2.6 * plotting.COLUMN_IN)
    figure.suptitle(f"{title}; bands and bars are ±2σ")
    grid = figure.subplots(2, 4)
    for part, (axes, quantity) in enumerate(zip(grid, _QUANTITIES, strict=True)):
        for panel, (values, errors) in enumerate(tables.panels[:, part::2]):
            _band(axes[panel % 2], np.arange(len(values)), values, errors, f"SLM{panel + 1}")
        for one, name in zip(axes, ("amplitude panels", "phase panels"), strict=False):
            one.set(xlabel="grey level", ylabel=quantity, title=None if part else name)
            one.legend()
        values, errors = tables.slits[part::2]
        axes[2].errorbar(range(len(values)), values, 2 * errors, fmt="o")
        axes[2].set(xlabel="slit", ylabel=quantity, title=None if part else "slits")
        axes[2].xaxis.set_major_locator(MaxNLocator(integer=True))
    light, counts, error = tables.detector[:, 1:]
    curve, loss = grid[:, 3]
    curve.plot(light, light, ":", color=plotting.GREY, label="linear")
    _band(curve, light, counts, error, "measured")
    curve.set(xlabel="light", ylabel="counts a pulse", title="detector")
    curve.legend()
    _band(loss, counts, 100 * (1 - counts / light), 100 * error / light, "")
    loss.set(xlabel="counts a pulse", ylabel="photons lost (%)")
    return figure


def _band(axes: Axes, x: np.ndarray, values: Real, errors: Real, label: str) -> None:
    (line,) = axes.plot(x, values, label=label)
    low, high = values - 2 * errors, values + 2 * errors
    axes.fill_between(x, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
