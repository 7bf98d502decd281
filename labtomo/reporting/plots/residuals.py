"""Measured against predicted counts."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import kl_div

from labtomo.analysis.dataset import Dataset
from labtomo.analysis.process_rows import inputs_and_kets, numbered
from labtomo.readers.kets.settings import ARROW
from labtomo.reconstruction.result import Result
from labtomo.support.arrays import Integer, Real
from labtomo.support.plotting import BLACK, BLUE, DIVERGING, GREY, new_figure

_RESIDUAL = "Residual (σ)"
_REACH = 4
_MOST_LABELS = 36


def deviance_residuals(counts: Real, predicted: Real) -> Real:
    """Signed roots of each row's deviance: near normal at lower counts than (n − N)/√N is."""
    deviance = 2 * kl_div(counts, predicted.clip(1e-300)).clip(0)
    return np.asarray(np.sign(counts - predicted) * np.sqrt(deviance))


def counts(result: Result, by_input: bool = False) -> Figure:
    """Each setting's counts against the fit's, and the residuals: on a grid, or in a row.

    The grid of a channel is `by_input` and ket.
    """
    dataset = result.dataset
    measured = dataset.measurements.counts
    predicted = dataset.measurements.mean_counts(result.fitted.unnormalised)
    residuals = deviance_residuals(measured, predicted)
    pairs = _pairs(dataset) if by_input else None
    grid = _on_grid(dataset, predicted) if pairs is None else _by_pair(pairs, measured, predicted)
    in_a_row = grid is None or (pairs is None and np.isfinite(grid).sum() < dataset.setting_count)
    heights = [1.9]
    if grid is not None:
        heights.append(1.4)
    if in_a_row:
        heights.append(1.0)
    figure = new_figure(sum(heights) + 0.15 * len(heights))
    parity, *below = figure.subplots(len(heights), height_ratios=heights)

    size = float(np.clip(30 / len(measured) ** 0.4, 1.2, 3.5))
    many = len(measured) > 2000
    line = np.linspace(0, 1.04 * max(predicted.max(), measured.max()) ** 0.5, 100) ** 2
    band = (line - 2 * line**0.5).clip(0), line + 2 * line**0.5
    parity.fill_between(line, *band, color="#d9d9d9", linewidth=0, label="±2σ")
    parity.plot(line, line, color=BLACK, linewidth=0.5, label="equal")
    parity.plot(predicted, measured, "o", color=BLUE, ms=size, mew=0, rasterized=many)
    parity.set(xlabel="Predicted counts", ylabel="Measured counts")
    parity.locator_params(nbins=5)
    parity.margins(0.02)
    parity.legend(loc="upper left")

    if grid is not None:
        _residual_map(figure, below[0], grid)
        if pairs is not None:
            _name_pairs(below[0], pairs, dataset.labels)
    if in_a_row:
        axes = below[-1]
        settings = dataset.settings
        index = np.arange(1, len(measured) + 1) if settings is None else settings
        reach = max(_REACH, 1.1 * abs(residuals).max())
        axes.axhspan(-2, 2, color="#d9d9d9", linewidth=0)
        axes.axhline(0, color=BLACK, linewidth=0.5)
        axes.plot(index, residuals, "o", color=BLUE, ms=size, mew=0, rasterized=many)
        axes.set(xlabel="Row" if settings is None else "Setting", ylabel=_RESIDUAL)
        axes.set_ylim(-reach, reach)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        if dataset.labels and len(index) <= _MOST_LABELS and max(map(len, dataset.labels)) <= 8:
            axes.set_xticks(index, dataset.labels, rotation=90, size=5 if len(index) > 20 else 7)
            axes.set_xlabel("Setting")
    figure.align_ylabels()
    return figure


def _pairs(dataset: Dataset) -> Integer | None:
    """The numbers (2, M) of each row's ket and input, unless they leave a grid mostly empty."""
    if dataset.run and dataset.run.programme.inputs is not None:
        sides = dataset.run.programme.kets, dataset.run.programme.inputs
        return np.array([numbered(side)[dataset.settings] for side in sides])
    pairs = np.array([numbered(side) for side in inputs_and_kets(dataset)[::-1]])
    return pairs if (pairs.max(axis=1) + 1).prod() <= 3 * pairs.shape[1] else None


def _by_pair(pairs: Integer, measured: Real, predicted: Real) -> Real:
    """Residuals by ket and input, with NaN where nothing is measured."""
    sums = np.zeros((*(pairs.max(axis=1) + 1), 3))
    np.add.at(sums, tuple(pairs), np.column_stack([measured, predicted, np.ones(len(measured))]))
    return np.where(sums[..., 2], deviance_residuals(sums[..., 0], sums[..., 1]), np.nan)


def _name_pairs(axes: Axes, pairs: Integer, labels: tuple[str, ...] | None) -> None:
    axes.set(xlabel="Measured ket", ylabel="Input")
    if not labels or not all(ARROW in label for label in labels):
        return
    for axis, numbers, side, most in (
        (axes.xaxis, pairs[0], 2, _MOST_LABELS),
        (axes.yaxis, pairs[1], 0, _MOST_LABELS // 2),
    ):
        places, first = np.unique(numbers, return_index=True)
        names = [labels[row].partition(ARROW)[side][:8] for row in first]
        if len(names) <= most:
            crowded = len(names) > most / 3
            turned = 90 if crowded and axis is axes.xaxis else 0
            axis.set_ticks(places, names, size=5 if crowded else 7, rotation=turned)


def _on_grid(dataset: Dataset, predicted: Real) -> Real | None:
    """Residuals by (s, j) for the paper's scheme, with NaN where nothing is measured yet."""
    if not dataset.run or dataset.settings is None or dataset.run.programme.scheme.fiducial is None:
        return None
    programme = dataset.run.programme
    grid = np.full(len(programme.kets), np.nan)
    settings, row = np.unique(dataset.settings, return_inverse=True)  # one may have several masks
    sums = (np.bincount(row, x).astype(float) for x in (dataset.measurements.counts, predicted))
    grid[settings] = deviance_residuals(*sums)
    return grid[programme.stage(0)[0]].reshape(-1, programme.dimension)


def _residual_map(figure: Figure, axes: Axes, grid: Real) -> None:
    colours = colormaps[DIVERGING].with_extremes(bad=GREY)
    reach = max(_REACH, float(np.nanpercentile(abs(grid), 95)))
    image = axes.imshow(grid.T, colours, vmin=-reach, vmax=reach, origin="lower", aspect="auto")
    axes.set(xlabel="s", ylabel="j")
    axes.locator_params(integer=True, nbins=8, steps=[1, 2, 5, 10])
    figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.035, 1)), extend="both", label=_RESIDUAL)
