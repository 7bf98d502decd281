"""Figures of the density matrix: bars as in the paper, heat maps, and eigenvalues."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from labtomo.reconstruction.result import Result
from labtomo.states import density, spectrum
from labtomo.support.arrays import Complex, Real
from labtomo.support.plotting import BLACK, BLUE, DIVERGING, GREY, VERMILION, new_figure

MOST_BARS = 16  # a side; beyond this a bar is under a millimetre wide in one column

# Where a step in row, column and height goes on paper. mplot3d is not used: it sorts bars wrongly
# and leaves half of so small a panel empty.
_VIEW = np.array([[-0.46, -0.44], [0.8, -0.25], [0, 0.52]])
# The faces of a unit bar that can be seen, and how much light each gets.
_FACES = np.array(
    [
        [[1, 0, 0], [1, 1, 0], [1, 1, 1], [1, 0, 1]],
        [[0, 1, 0], [1, 1, 0], [1, 1, 1], [0, 1, 1]],
        [[0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]],
    ]
)
_LIGHT = np.array([0.86, 0.68, 1.0])
_BAR_WIDTH = 0.68


def rho_bars(result: Result) -> Figure:
    """Re ρ and Im ρ as bars on one scale, with the intended state beside them."""
    return bars(_panels(result), _names(result))


def bars(panels: dict[str, Real], names: dict[int, str]) -> Figure:
    """Matrices by title, in rows of two. `names` label their rows and columns, by index."""
    rows = np.array(list(panels.values())).reshape(len(panels) // 2, 2, -1)
    largest = abs(rows).max()
    spans = [(min(row.min(), 0), max(row.max(), largest / 2)) for row in rows]
    heights = [0.92 + 0.55 * np.ptp(span) / largest for span in spans]
    figure = new_figure(sum(heights) + 0.17 * (len(rows) + 1))
    grid = figure.subplots(len(rows), 2, squeeze=False, height_ratios=heights)
    for index, (axes, (title, part)) in enumerate(zip(grid.flat, panels.items(), strict=True)):
        _frame(axes, names, len(part), spans[index // 2], largest)
        _bars(axes, part / largest)
        axes.set(title=title, aspect="equal")
        axes.margins(0.01)
        axes.set_axis_off()
    return figure


def rho_maps(result: Result) -> Figure:
    """Re ρ and Im ρ as heat maps on one scale, with the intended state beside them."""
    return maps(_panels(result), _names(result))


def rho_difference(result: Result, target: Complex) -> Figure:
    """What separates ρ from the intended state, on a scale of its own."""
    difference = result.fitted.rho - density(target)
    return maps(
        {"Re (ρ − intended)": difference.real, "Im (ρ − intended)": difference.imag}, _names(result)
    )


def eigenvalues(result: Result, quantity: str = "Eigenvalue") -> Figure:
    """The spectrum, and under it the same without the largest, which would hide the rest.

    That of a channel's Choi matrix is its Kraus weights.
    """
    figure = new_figure(2.3)
    whole, rest = figure.subplots(2, sharex=True)
    values = spectrum(result.fitted.rho)
    rank = np.arange(1, len(values) + 1)
    for axes, first in ((whole, 0), (rest, 1)):
        axes.axhline(0, color=GREY, linewidth=0.5)
        axes.use_sticky_edges = False
        axes.bar(rank[first:], values[first:], color=BLUE, label="maximum likelihood")
        for rho, marker, colour, label in (
            (result.rho_linear, "D", VERMILION, "linear inversion"),
            (result.rho_bayes, "o", BLACK, "Bayesian mean"),
        ):
            if rho is not None:
                other = np.linalg.eigvalsh(rho)[::-1][first:]
                size = 3 if result.dimension <= MOST_BARS else 1.8
                axes.plot(rank[first:], other, marker, color=colour, ms=size, label=label)
        axes.margins(0.02, 0.1)
    whole.set_ylabel(quantity)
    if values[len(values) // 2] > values[0] / 2:
        whole.set_ylim(top=1.6 * whole.get_ylim()[1])  # a flat spectrum leaves the legend no room
    whole.legend(loc="upper right")
    rest.set(xlabel="Rank", ylabel="All but the first")
    rest.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    figure.align_ylabels()
    return figure


def _panels(result: Result) -> dict[str, Real]:
    rho = result.fitted.rho
    target = result.target
    if target is None:
        return {"Re ρ": rho.real, "Im ρ": rho.imag}
    return parts("ρ", rho, density(target))


def parts(symbol: str, found: Complex, intended: Complex) -> dict[str, Real]:
    """Titles and matrices, in rows of two."""
    return {
        f"Re {symbol}, reconstructed": found.real,
        f"Re {symbol}, intended": intended.real,
        f"Im {symbol}, reconstructed": found.imag,
        f"Im {symbol}, intended": intended.imag,
    }


def maps(panels: dict[str, Real], names: dict[int, str]) -> Figure:
    """As `bars`, but in colour."""
    rows = len(panels) // 2
    largest = max(1e-6, *(abs(part).max() for part in panels.values()))
    figure = new_figure(0.42 + 1.36 * rows)
    grid = figure.subplots(rows, 2, sharex=True, sharey=True, squeeze=False)
    for axes, (title, part) in zip(grid.flat, panels.items(), strict=True):
        image = axes.imshow(part, cmap=DIVERGING, vmin=-largest, vmax=largest)
        axes.set(title=title, xlabel="Column", ylabel="Row")
        turned = 90 if sum(map(len, names.values())) > 14 else 0
        axes.set_xticks(list(names), list(names.values()), rotation=turned)
        axes.set_yticks(list(names), list(names.values()))
        axes.label_outer()
    figure.colorbar(image, ax=grid, aspect=16 * rows, shrink=0.85, pad=0.03)
    return figure


def _names(result: Result) -> dict[int, str]:
    """The basis states that there is room to label, by their index."""
    dimension = result.dimension
    basis = result.dataset.basis
    step = next(n for n in (1, 2, 4, 8, 16) if dimension <= 6 * n)
    return {index: basis[index][:6] if basis else str(index) for index in range(0, dimension, step)}


def _bars(axes: Axes, heights: Real) -> None:
    """Bars for (D, D) heights within ±1. Row by row is also back to front."""
    dimension = len(heights)
    row, column = np.indices(heights.shape).reshape(2, -1) + (1 - _BAR_WIDTH) / 2
    height = heights.ravel()
    corner = np.stack([row / dimension, column / dimension, height.clip(max=0)], axis=1)
    width = np.full_like(height, _BAR_WIDTH / dimension)
    size = np.stack([width, width, abs(height)], axis=1)
    faces = (corner[:, None, None] + size[:, None, None] * _FACES) @ _VIEW
    colours = colormaps[DIVERGING](0.5 + 0.34 * height)[:, None, :3] * _LIGHT[:, None]
    axes.add_collection(
        PolyCollection(
            list(faces.reshape(-1, 4, 2)),
            facecolors=colours.reshape(-1, 3),
            edgecolors="#303030",
            linewidths=0.3 if dimension <= 8 else 0.15,
            joinstyle="round",
        )
    )


def _frame(
    axes: Axes, names: dict[int, str], dimension: int, span: tuple[float, float], largest: float
) -> None:
    """The two back walls with their scale, and the indices along the front edges."""
    ticks = np.array(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]).tick_values(*span))
    slack = 0.35 * (ticks[1] - ticks[0])
    ticks = ticks[(ticks >= span[0] - slack) & (ticks <= span[1] + slack)]
    low = min(span[0], ticks[0]) / largest
    high = max(span[1], ticks[-1]) / largest
    corners = (1, 0), (0, 0), (0, 1)
    walls = [[(*corner, tick / largest) for corner in corners] for tick in ticks]
    posts = [[(*corner, low), (*corner, high)] for corner in corners]
    floors = [[(1, 0, level), (1, 1, level), (0, 1, level)] for level in (low, 0)]
    floors.append([(*corner, low) for corner in corners])
    lines = [np.array(line) @ _VIEW for line in (*walls, *posts, *floors)]
    axes.add_collection(LineCollection(lines, colors="#b4b4b4", linewidths=0.4, zorder=0))

    def label(text: str, *place: float, align: str = "center") -> None:
        x, y = np.array(place) @ _VIEW
        axes.text(x, y, text.replace("-", "−"), ha=align, va="center", size=6.5)

    for tick in ticks:
        label(f"{round(tick, 9):g}", 1, -0.03, tick / largest, align="right")
    long = max(map(len, names.values())) > 1 and names[0] != "0"
    for index, name in names.items():
        middle = (index + 0.5) / dimension
        label(name, 1.17 + 0.06 * long, middle, low)
        label(
            name, middle + 0.08 * long, 1.11 - 0.05 * long, low, align="left" if long else "center"
        )
    if not long:
        label("Column", 1.5, 0.45, low)
        label("Row", 0.8, 1.38, low)
    axes.update_datalim(np.array([(1.3, 1, low), (0, 1.14 + 0.2 * long, low)]) @ _VIEW)
