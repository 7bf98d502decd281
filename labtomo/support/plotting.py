"""The look that all of labtomo's figures share, and their way to a file.

Draw inside `styled()`, which also works as a decorator, on a `new_figure`. Nothing here touches
pyplot, a screen, or the user's own Matplotlib settings.
"""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogFormatter, LogFormatterMathtext

from labtomo.errors import InputError
from labtomo.support.files.storage import publish, refuse_existing

FORMATS = ("pdf", "svg", "png")
COLUMN_IN = 3.375  # one column of a two-column journal: 8.6 cm

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE = "#0072b2"
VERMILION = "#d55e00"
GREEN = "#009e73"
ORANGE = "#e69f00"
SKY = "#56b4e9"
PURPLE = "#cc79a7"
GREY = "#777777"
BLACK = "#000000"
SEQUENTIAL = "viridis"
DIVERGING = "RdBu"

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a user's text stays a $
    "font.size": 7.5,
    "axes.titlesize": 7.5,
    "axes.titlepad": 3,
    "figure.titlesize": 7.5,
    "figure.labelsize": 7.5,
    "axes.labelpad": 2.5,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=[BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE]),
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1,
    "lines.markersize": 3,
    "patch.linewidth": 0.5,
    "image.cmap": SEQUENTIAL,
    "image.interpolation": "none",
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.1,
    "legend.borderaxespad": 0.2,
    **{
        f"{axis}tick.{key}": value
        for axis in "xy"
        for key, value in {
            "labelsize": 7,
            "major.size": 2.5,
            "major.width": 0.6,
            "major.pad": 2,
            "minor.size": 1.5,
            "minor.width": 0.4,
        }.items()
    },
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "labtomo",
}
_NO_DATE: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@contextmanager
def styled() -> Iterator[None]:
    """The style for what is drawn inside. Text is never mathtext, so write ρ and ² as such."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def new_figure(height_in: float, width_in: float = COLUMN_IN) -> Figure:
    """An empty figure that keeps its labels inside its edges."""
    return Figure(figsize=(width_in, height_in), layout="constrained")


@styled()
def figure_bytes(figure: Figure, format: str, dpi: int = 600) -> bytes:
    """The figure as a file of one of the `FORMATS`. The same figure gives the same bytes."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
            axis.set_major_formatter(_PlainLogFormatter())
            axis.set_minor_formatter(_PlainLogFormatter())
    stream = io.BytesIO()
    figure.savefig(stream, format=format, dpi=dpi, metadata=_NO_DATE.get(format))
    return stream.getvalue()


def figure_format(path: Path) -> str:
    """The format that a path asks for. Refuses the path unless a new figure can go there."""
    format = path.suffix.lower().removeprefix(".")
    if format not in FORMATS:
        raise InputError(f"{path}: cannot tell the format; end the name in .pdf, .svg or .png")
    refuse_existing(path)
    return format


def save_figure(figure: Figure, path: Path) -> None:
    """Write a new file, in the format of its suffix."""
    publish(path, figure_bytes(figure, figure_format(path)))


class _PlainLogFormatter(LogFormatter):
    """Labels the ticks that Matplotlib would, without the mathtext that it would use."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        if not super().__call__(x, pos):
            return ""
        if self.axis and all(1e-3 <= end < 1e5 for end in self.axis.get_view_interval()):
            return f"{x:g}"
        exponent = math.floor(math.log10(x) + 1e-9)
        power = "10" + str(exponent).translate(_SUPERSCRIPTS)
        return f"{x / 10**exponent:g}×{power}".removeprefix("1×")
