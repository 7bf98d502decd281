"""The paper's figure of the Monte Carlo: every trial, and their histogram."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.stats import beta

from labtomo.estimation.trials.monte_carlo import MonteCarlo
from labtomo.support.plotting import BLACK, BLUE, SKY, VERMILION, new_figure
from labtomo.support.words import with_error

MOST_DOTS = 20_000


def monte_carlo(trials: MonteCarlo) -> Figure:
    """The trials' fidelities, or their purities if there is no target. Needs two trials."""
    name = "Purity"
    values = trials.purities
    if trials.fidelities is not None:
        name = "Fidelity"
        values = trials.fidelities
    mean = float(values.mean())
    reach = 5 * float(values.std(ddof=1))
    half = max(1.15 * reach, 1.05 * abs(values - mean).max(), 1e-5)
    limits = mean - half, mean + half
    figure = new_figure(3.3)
    sequence, histogram = figure.subplots(2)

    number = np.arange(0, len(values), -(-len(values) // MOST_DOTS))
    size = float(np.clip(60 / len(number) ** 0.5, 0.9, 3))
    sequence.plot(number + 1, values[number], "o", color=BLUE, ms=size, mew=0, rasterized=True)
    sequence.set(xlabel="Trial", ylabel=name, xlim=(0, len(values) + 1), ylim=limits)
    sequence.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))

    possible = max(limits[0], 0), min(limits[1], 1)
    bins = int(np.clip(len(values) ** 0.5, 20, 70))
    density, edges = np.histogram(values, bins, possible, density=True)
    histogram.stairs(density, edges, fill=True, color=SKY, label="trials")
    if shapes := trials.beta:
        grid = np.linspace(*possible, 402)[1:-1]
        curve = beta.pdf(grid, *shapes)
        histogram.plot(grid, curve, color=BLUE, label="beta fit")
        histogram.set_ylim(0, 1.08 * max(density.max(), min(curve.max(), 2 * density.max())))
    histogram.set(xlabel=name, ylabel="Probability density", xlim=limits)
    histogram.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))

    marks = (mean, BLACK, "mean"), (mean - reach, VERMILION, "±5σ"), (mean + reach, VERMILION, "")
    for value, colour, label in marks:
        dashes = "-." if colour == BLACK else "--"
        sequence.axhline(value, color=colour, linestyle=dashes, linewidth=0.8)
        histogram.axvline(value, color=colour, linestyle=dashes, linewidth=0.8, label=label)
    sequence.set_title(f"Mean ± 5σ = {with_error(mean, reach)}")
    figure.legend(loc="outside lower center", ncols=4)
    figure.align_ylabels()
    return figure
