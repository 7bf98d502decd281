"""The count rate over a run, with what happened on the way."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labtomo.analysis.corrections.conditions import assess
from labtomo.runfile.plan import Kind
from labtomo.runfile.run import Run
from labtomo.support.arrays import Boolean, Real
from labtomo.support.plotting import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    new_figure,
)

_MOST_BINS = 60
_LEAST_POINTS = 6
_LEAST_COUNTS = 20
_MOST_DOTS = 20_000
_MARKS = (
    ("fault", ("fault",), VERMILION, "solid"),
    ("stopped", ("failed", "interrupted"), BLACK, "dotted"),
    ("resumed", ("resumed",), GREEN, "dashed"),
)


def rate_over_time(run: Run) -> Figure:
    """Each point's rate, and under it the light level, which should stay flat. Needs a point."""
    readings = run.readings
    last_s = max([readings.end_s[readings.done].max(), *(event.time_s for event in run.events)])
    unit, unit_s = ("h", 3600) if last_s > 7200 else ("min", 60) if last_s > 180 else ("s", 1)
    figure = new_figure(3.0)
    rates, levels = figure.subplots(2, sharex=True)
    _plot_rates(rates, run, unit_s)
    _plot_levels(levels, run, unit_s)
    levels.set(xlabel=f"Time since the start ({unit})", xlim=(0, 1.02 * last_s / unit_s or 1))
    for axes in (rates, levels):
        _mark_events(axes, run, unit_s)
    samples, labels = rates.get_legend_handles_labels()
    if len(labels) > 1:
        for sample in figure.legend(
            samples, labels, loc="outside lower center", ncols=3
        ).get_lines():
            sample.set_markersize(3)
    figure.align_ylabels()
    return figure


def scheme_points(run: Run) -> Boolean:
    """The finished points of the scheme's own settings. An adaptive run's others are dark."""
    plan = run.programme.plan
    return np.asarray(plan.tomography & (plan.stage == 0) & run.readings.done)


def light_levels(run: Run, points: Boolean, usable: Boolean) -> tuple[Real, Real, Real]:
    """Times, levels and errors of groups of these points: measured over expected counts.

    The rate alone hides a drift, since it differs so much from mask to mask. A mask's expected
    rate is its own mean once all have been shown twice, and until then the intended state's.
    Only `usable` points set that expectation, so that a blocked beam does not lower it.
    """
    programme = run.programme
    readings = run.readings
    counts = readings.counts[points]
    exposure = readings.exposure[points]
    masks, mask = np.unique(programme.plan.mask[points], return_inverse=True)
    lit = usable[points]
    if (np.bincount(mask, lit) > 1).all():
        rate = np.bincount(mask, counts * lit) / np.bincount(mask, exposure * lit)
    else:
        kets, throughput = programme.measuring(programme.calibration).measured(
            programme.masks[masks]
        )
        rate = throughput * abs(kets.conj() @ programme.target) ** 2
    expected = rate[mask] * exposure
    expected = expected * (counts @ lit) / (expected @ lit or 1)
    bins = min(_MOST_BINS, len(mask) // _LEAST_POINTS)
    group = np.arange(len(mask)) * bins // max(len(mask), 1)
    at_s, seen, wanted, size = (
        np.bincount(group, weights) for weights in (readings.end_s[points], counts, expected, None)
    )
    kept = wanted >= _LEAST_COUNTS
    return at_s[kept] / size[kept], seen[kept] / wanted[kept], wanted[kept] ** -0.5


def _plot_rates(axes: Axes, run: Run, unit_s: float) -> None:
    readings = run.readings
    kind = run.programme.plan.kind
    own = scheme_points(run)
    spent_s = readings.end_s - readings.start_s
    size = float(np.clip(25 / readings.done.sum() ** 0.35, 0.9, 3))
    for label, points, marker, colour in (
        ("settings", own, "o", SKY),
        ("adaptive settings", (kind == Kind.TOMOGRAPHY) & ~own, "o", PURPLE),
        ("reference", kind == Kind.REFERENCE, "s", ORANGE),
        ("probes", kind == Kind.PROBE, "D", GREY),
        ("dark", kind == Kind.DARK, "v", BLACK),
    ):
        if (shown := np.flatnonzero(points & readings.done & (spent_s > 0))).size:
            shown = shown[:: -(-len(shown) // _MOST_DOTS)]
            when = readings.end_s[shown] / unit_s
            rate = readings.counts[shown] / spent_s[shown]
            ms = size if marker == "o" else max(size, 2.2)
            axes.plot(when, rate, marker, color=colour, ms=ms, mew=0, label=label, rasterized=True)
    axes.set_ylabel("Counts per second")


def _plot_levels(axes: Axes, run: Run, unit_s: float) -> None:
    references = run.readings.done & (run.programme.plan.kind == Kind.REFERENCE)
    usable = assess(run, run.programme.calibration).usable
    axes.axhline(1, color=GREY, linewidth=0.5)
    for points, marker, colour in ((references, "s", ORANGE), (scheme_points(run), "o", BLUE)):
        at_s, level, error = light_levels(run, points, usable)
        axes.errorbar(at_s / unit_s, level, error, fmt=marker, color=colour, ms=2, elinewidth=0.6)
    low, high = axes.get_ylim()
    axes.set(ylabel="Light level", ylim=(min(low, 0.8), max(high, 1.2)))


def _mark_events(axes: Axes, run: Run, unit_s: float) -> None:
    across = axes.get_xaxis_transform()
    for label, kinds, colour, dashes in _MARKS:
        if times := [event.time_s / unit_s for event in run.events if event.kind in kinds]:
            axes.vlines(times, 0, 1, colour, label=label, ls=dashes, lw=0.8, transform=across)
