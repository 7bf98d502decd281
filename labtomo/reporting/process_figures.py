"""Figures of a channel: its χ matrix, how much of an input it passes, and the masks to show."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from labtomo.analysis.process import Process
from labtomo.analysis.process_rows import numbered
from labtomo.reporting import matrices
from labtomo.runfile.programme import Programme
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
    axes, rank = figure.subplots(), np.arange(1, process.dimension + 1)
    axes.bar_label(axes.bar(rank, process.transmissions, color=BLUE), fmt="%.2f", size=6.5)
    axes.set(xlabel="Rank", ylabel="Relative transmission", xticks=rank, ylim=(0, 1.15))
    return figure


def example_masks(programme: Programme) -> Iterator[tuple[str, int, bool]]:
    """Two inputs and two kets of a process: a title, a mask, and whether it is an input."""
    assert programme.inputs is not None
    for name, kets in (("Input", programme.inputs), ("Ket", programme.kets)):
        numbers = numbered(kets)
        for number in (0, numbers.max()):
            mask = programme.stage(0)[1][(numbers == number).argmax()]
            yield f"{name} {number}", mask, name == "Input"


def _maps(panels: dict[str, Real], process: Process) -> Figure:
    """Where the operators are too many to name, each power of X names its block."""
    size = process.dimension**2
    step = 1 if size <= MOST_NAMES else process.dimension
    figure = matrices.maps(panels, dict(list(enumerate(process.chi_basis))[::step]))
    for axes in figure.axes[: len(panels)] if step > 1 else ():
        edges, ends = np.arange(0, size + 1, step) - 0.5, (-0.5, size - 0.5)
        for lines in (axes.hlines, axes.vlines):
            lines(edges, *ends, color=GREY, linewidth=0.2)
        margin = size / 40  # the frame would hide the identity's one element
        axes.set(xlim=(ends[0] - margin, ends[1] + margin))
        axes.set(ylim=(ends[1] + margin, ends[0] - margin))
    return figure
