"""A calibration of holograms as a picture."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from labtomo.benches.common.plots import band
from labtomo.benches.holograms.calibration.evaluation import HologramFit
from labtomo.benches.holograms.calibration.tables import BLAZE_DEPTHS
from labtomo.support import plotting


@plotting.styled()
def findings_figure(findings: HologramFit, title: str) -> Figure:
    """Every table, with bands and bars of two standard deviations."""
    found = findings.calibration
    figure = plotting.new_figure(4.2, 2.2 * plotting.COLUMN_IN)
    figure.suptitle(f"{title}; bands and bars are ±2σ")
    axes = figure.subplot_mosaic([["curve", "blaze", "gain"], ["curve", "twist", "phase"]])
    errors = np.asarray(found.phase_error_rad)
    for number, name in enumerate(found.regions.split()):
        curve = found.phase_rad[number] / np.pi
        band(axes["curve"], np.arange(len(curve)), curve, errors[number] / np.pi, name)
        if blaze := findings.blazes.get(name):
            band(axes["blaze"], BLAZE_DEPTHS, blaze.table[0], blaze.table[2], name)
            band(axes["twist"], BLAZE_DEPTHS, blaze.table[1], blaze.table[3], name)
        if gains := findings.gains.get(name):
            modes = np.arange(gains.table.shape[1]) + (number - 0.5) / 8 * (len(findings.gains) > 1)
            for part, key in enumerate(["gain", "phase"][: 1 + (found.slit_field is not None)]):
                values, deviations = gains.table[part::2]
                axes[key].errorbar(modes, values, 2 * deviations, fmt="o", color=f"C{number}")
    axes["curve"].set(xlabel="grey level", ylabel="phase (π)", title="phase curves")
    axes["curve"].legend(title="region")
    axes["blaze"].set(ylabel="field over the expected", title="first order")
    axes["gain"].set(ylabel="field over the expected", title="modes")
    for key in ("blaze", "twist"):
        axes[key].set(xlabel="sawtooth's depth (turns)")
    for key in ("gain", "phase"):
        axes[key].set(xlabel="mode")
        axes[key].xaxis.set_major_locator(MaxNLocator(integer=True))
    for key in ("twist", "phase"):
        axes[key].set(ylabel="phase (rad)")
    for one in axes.values():
        if not one.lines:
            one.set(xticks=[], yticks=[])
            one.text(0.5, 0.5, "not measured", ha="center", va="center", transform=one.transAxes)
    return figure
