"""Figures of a channel: its χ matrix, and how much of an input it passes."""

import numpy as np
from matplotlib.figure import Figure

from labtomo.analysis.process import Process
from labtomo.reporting.plots import matrices
from labtomo.support.arrays import Real
from labtomo.support.plotting import BLUE, GREY, new_figure

MOST_NAMES = 9  # that fit along a panel's side


def chi(process: Process) -> Figure:
    """Re χ and Im χ beside the intended ones, on one scale. A qubit's are bars."""
    panels = matrices.parts("χ", process.chi, process.intended_chi)
    if process.dimension == 2:
        return matrices.bars(panels, dict(enumerate(process.chi_basis)))
    return _maps(panels, process)


def chi_difference(process: Process) -> Figure:
    """What separates χ from the intended one, on a scale of its own."""
    difference = process.chi - process.intended_chi
    return _maps(
        {"Re (χ − intended)": difference.real, "Im (χ − intended)": difference.imag}, process
    )


def transmissions(process: Process) -> Figure:
    """The eigenvalues of the transmission, from the best input to the worst."""
    figure = new_figure(1.6)
    axes = figure.subplots()
    rank = np.arange(1, process.dimension + 1)
    axes.bar_label(axes.bar(rank, process.transmissions, color=BLUE), fmt="%.2f", size=6.5)
    axes.set(xlabel="Rank", ylabel="Relative transmission", xticks=rank, ylim=(0, 1.15))
    return figure


def _maps(panels: dict[str, Real], process: Process) -> Figure:
    """Where the operators are too many to name, each power of X names its block."""
    size = process.dimension**2
    step = 1 if size <= MOST_NAMES else process.dimension
    figure = matrices.maps(panels, dict(list(enumerate(process.chi_basis))[::step]))
    for axes in figure.axes[: len(panels)] if step > 1 else ():
        edges = np.arange(0, size + 1, step) - 0.5
        ends = (-0.5, size - 0.5)
        for lines in (axes.hlines, axes.vlines):
            lines(edges, *ends, color=GREY, linewidth=0.2)
        margin = size / 40  # the frame would hide the identity's one element
        axes.set(xlim=(ends[0] - margin, ends[1] + margin))
        axes.set(ylim=(ends[1] + margin, ends[0] - margin))
    return figure
