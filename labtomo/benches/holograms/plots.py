"""Plots of a bench with holograms: what its regions showed, and how they respond."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from labtomo.bench.calibration import Calibration
from labtomo.bench.panels.holograms import Holograms, Region
from labtomo.benches.common.plots import (
    calibration_plot,
    example_masks,
    masks_plot,
    response_figure,
)
from labtomo.benches.holograms.encoding.drawing import Hologram
from labtomo.benches.holograms.encoding.gratings import Gratings
from labtomo.benches.holograms.encoding.modes import modes_of
from labtomo.reporting.plots.gallery import Plot
from labtomo.runfile.run import Run
from labtomo.support.arrays import Complex, Integer, Real
from labtomo.support.plotting import BLACK, GREY, SKY, VERMILION, new_figure

_PERIODS = 4  # in a close-up
_RING_SAMPLES = 200  # along each side; slits have edges, so they keep every pixel
_DARK = 0.02  # of the full amplitude, below which no phase is shown
# The two regions often share a table, so the second is a dark broken line on a broad pale one.
_STYLES: tuple[dict[str, Any], ...] = (
    {"color": SKY, "ls": "-", "lw": 2},
    {"color": BLACK, "ls": "--", "lw": 0.9},
)


def plots(run: Run, calibration: Calibration) -> Iterator[Plot]:
    shown = (
        "Above, the amplitude and phase that each hologram gives to its first order, in a box "
        "around its modes. Below, the panel's own pixels inside the red frame."
    )
    yield masks_plot(run, shown, masks)
    assumed = "the holograms were drawn for these phase curves, and taken to be perfect"
    draw = partial(calibration_curves, calibration, run.programme.setup.holograms)
    yield calibration_plot(calibration, assumed, draw)


def masks(run: Run) -> Figure:
    """A column for each of a few holograms: its amplitude, its phase, and its pixels close up."""
    encoding = run.programme.encoding
    chosen = _chosen(run)
    assert isinstance(encoding, Gratings)
    figure = new_figure(2.55)
    grid = figure.subplots(3, len(chosen), squeeze=False)
    for (above, middle, below), (title, row, number) in zip(grid.T, chosen, strict=True):
        mask = run.programme.masks[row]
        region = encoding.layout.regions[number]
        columns, rows, field = _encoded(region, encoding.holograms(mask)[number])
        extent = columns[0] - 0.5, columns[-1] + 0.5, rows[-1] + 0.5, rows[0] - 0.5
        smooth = {"extent": extent, "interpolation": "antialiased", "interpolation_stage": "rgba"}
        above.imshow(abs(field), vmin=0, vmax=1, **smooth)
        phase = np.ma.masked_where(abs(field) < _DARK, np.angle(field) / np.pi)
        middle.imshow(phase, "twilight_shifted", vmin=-1, vmax=1, **smooth)
        middle.set_facecolor(GREY)
        left, top, side = _close_up(region, columns, rows, abs(field))
        frame = encoding.pictures(mask).frame(region.panel)
        below.imshow(frame[top : top + side, left : left + side], "gray", vmin=0, vmax=255)
        above.add_patch(Rectangle((left - 0.5, top - 0.5), side, side, fill=False, ec=VERMILION))
        above.set_title(title, size=7)
        for axes in above, middle, below:
            axes.set(xticks=[], yticks=[], aspect="auto", box_aspect=1)
    for line, label, ticks in zip(
        grid,
        ("Amplitude", "Phase / π", "Grey level"),
        ([0, 1], [-1, 0, 1], [0, 255]),
        strict=True,
    ):
        line[0].set_ylabel(label)
        figure.colorbar(
            line[-1].images[0], cax=line[-1].inset_axes((1.08, 0, 0.08, 1)), ticks=ticks
        )
    return figure


def _chosen(run: Run) -> list[tuple[str, int, int]]:
    """Each column's title, mask and region."""
    layout = run.programme.setup.holograms
    settings, shown = run.programme.stage(0)
    assert layout
    first = len(layout.regions) - len(layout.arms)
    if run.programme.inputs is not None:
        examples = example_masks(run.programme)
        return [(title, mask, int(not prepares)) for title, mask, prepares in examples]
    chosen = [("Prepared\nstate", shown[0], 0)] if layout.preparation else []
    middle = min(len(settings) // 2 + 1, len(settings) - 1)
    last = len(settings) - 1
    for index in dict.fromkeys((middle, last) if len(layout.arms) > 1 else (0, middle, last)):
        for number, arm in enumerate(layout.arms, first):
            title = f"Setting\n{settings[index]}"
            if len(layout.arms) > 1:
                title += f", arm {arm.name}"
            chosen.append((title, shown[index], number))
    return chosen


def _encoded(region: Region, hologram: Hologram) -> tuple[Integer, Integer, Complex]:
    """Columns and rows of the panel around the modes, and the first order's transmission there."""
    modes = modes_of(region)
    places = []
    for axis, (centre, reach) in enumerate(zip(region.centre_px, modes.reach_px, strict=True)):
        pixels = region.window_px[axis] + np.arange(region.window_px[axis + 2])
        pixels = pixels[abs(pixels - centre) <= reach * (1 if region.charges else 1.1)]
        places.append(pixels[:: 1 + len(pixels) // _RING_SAMPLES] if region.charges else pixels)
    columns, rows = places
    x = columns - region.centre_px[0]
    y = region.centre_px[1] - rows
    down, core, across = modes.on_grid(-x if region.mirror else x, y)
    field: Complex = np.asarray(down @ np.tensordot(hologram.amplitudes, core, 1) @ across.T)
    return columns, rows, field if region.prepares else field.conj()


def _close_up(
    region: Region, columns: Integer, rows: Integer, amplitude: Real
) -> tuple[int, int, int]:
    """The left column, top row and side of a square in the window, about a brightest point."""
    left, top, width, height = region.window_px
    side = min(round(_PERIODS / math.hypot(*region.carrier)), width, height)
    brightest = np.argwhere(amplitude >= 0.999 * amplitude.max())
    row, column = brightest[len(brightest) // 2]
    return (
        int(np.clip(columns[column] - side // 2, left, left + width - side)),
        int(np.clip(rows[row] - side // 2, top, top + height - side)),
        side,
    )


def calibration_curves(calibration: Calibration, layout: Holograms | None = None) -> Figure:
    """The `layout` names the regions and the modes, and has the curves if nothing is calibrated."""
    measured = {
        "blaze": calibration.blaze,
        "gain": calibration.mode_gain,
        "offset": calibration.slit_field,
    }
    names = ["phase", *(name for name, values in measured.items() if values is not None)]
    if len(names) % 2:
        names.append(names[-1])  # the last plot gets a whole row
    rows = [names[start : start + 2] for start in range(0, len(names), 2)]
    fill = partial(_plot_regions, calibration=calibration, layout=layout)
    return response_figure(calibration, rows, fill)


def _plot_regions(
    grid: dict[str, Axes], calibration: Calibration, layout: Holograms | None
) -> None:
    """Each region's phase curve and what else is measured."""
    curves = calibration.phase_rad
    regions = layout.regions if layout else ()
    if regions and calibration.nominal:
        curves = np.array([region.phase_rad for region in regions])
    names = [region.name if len(region.name) > 1 else f"arm {region.name}" for region in regions]
    names = names or [f"region {number + 1}" for number in range(len(curves))]
    for number, name in enumerate(names):
        style = _STYLES[number % 2]
        grid["phase"].plot(np.unwrap(curves[number]) / np.pi, label=name, **style)
        if (blaze := calibration.blaze) is not None:
            grid["blaze"].plot(np.linspace(0, 2, blaze.shape[1]), blaze[number], **style)
    grid["phase"].set(xlabel="Grey level", ylabel="Phase / π", xlim=(0, 255), xticks=[0, 128, 255])
    grid["phase"].legend(loc="best", fontsize=6.5, labelspacing=0.1, borderpad=0.1)
    if calibration.blaze is not None:
        grid["blaze"].set(xlabel="Grating's depth / π", ylabel="Order 1 / expected")
    arms, charges = (layout.arms, regions[0].charges) if layout else ((), ())
    if (gains := calibration.mode_gain) is not None:
        parts = np.split(gains, [arm.dimension for arm in arms[:-1]])
        for number, part in enumerate(parts):
            colour = _STYLES[len(regions) - len(arms) + number]["color"] if arms else BLACK
            _plot_modes(grid["gain"], arms[number].charges if arms else (), part, colour)
        grid["gain"].set_ylabel("Field / expected")
    if (field := calibration.slit_field) is not None:
        _plot_modes(grid["offset"], charges, np.angle(field) / np.pi, BLACK)
        grid["offset"].set_ylabel("Static phase / π")


def _plot_modes(axes: Axes, charges: tuple[int, ...], values: Real, colour: str) -> None:
    by_charge = len(charges) == len(values)
    places = charges if by_charge else range(len(values))
    axes.plot(places, values, "o", color=colour, ms=2.2 if colour == BLACK else 4)
    axes.set_xlabel("Charge ℓ" if by_charge else "Mode")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
