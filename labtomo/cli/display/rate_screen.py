"""The display of `labtomo show`: a whole terminal, or else a plain line for each reading."""

import logging
import math
import sys
import textwrap
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.console import Console, ConsoleOptions
from rich.live import Live
from rich.text import Text

from labtomo.cli.display.large_print import GLYPH_ROWS, Ink, bars, ink_for, large_number
from labtomo.cli.display.output import warn
from labtomo.cli.display.progress import can_draw
from labtomo.cli.display.terminal import canvas, is_behind
from labtomo.events import LiveRate
from labtomo.support.words import count_rate, printable

_HISTORY = 120
_OVERDUE_S = 2.0
_Lines = list[tuple[str, str]]  # each with its style


def plain_line(rate: LiveRate) -> str:
    """A reading in words."""
    value, error = _photons(rate)
    parts = (
        f"{rate.elapsed_s:.0f} s: {_digits(rate.rate_hz)} {_unit(rate)}",
        _singles(rate),
        f"mean of {rate.averaged_s:.3g} s: {value} +/- {error} {rate.meaning}",
    )
    return "; ".join(filter(None, parts))


@contextmanager
def rate_display(masks: str) -> Iterator[Callable[[LiveRate], None]]:
    """Gives the function that shows a reading. The last one stays in the terminal afterwards."""
    console = Console(file=canvas(sys.stdout))
    if not can_draw(console):
        yield _Printer()
        return
    screen = RateScreen(masks, console)
    logger = logging.getLogger("labtomo")
    usual = logger.handlers
    logger.handlers = [screen]
    try:
        yield screen.show
    finally:
        logger.handlers = usual
        with suppress(OSError):  # the terminal may have been closed
            screen.live.stop()
            if screen.latest:
                print(plain_line(screen.latest))
        warn(screen.warnings)


class _Live(Live):
    def refresh(self) -> None:
        """A stopped terminal gets the present picture when it is released, not the night's."""
        if not is_behind(self.console.file):
            super().refresh()


class _Printer:
    def __init__(self) -> None:
        self._said: set[str] = set()

    def __call__(self, rate: LiveRate) -> None:
        warn(caution for caution in rate.cautions if caution not in self._said)
        self._said.update(rate.cautions)
        print(plain_line(rate), flush=True)


class RateScreen(logging.Handler):
    """It takes the library's warnings too, which the next picture would otherwise wipe out."""

    def __init__(self, masks: str, console: Console) -> None:
        super().__init__()
        self.latest: LiveRate | None = None
        self.warnings: list[str] = []
        self.live = _Live(self, console=console, screen=True, refresh_per_second=1)
        self._title = f"{masks.capitalize()} masks. Ctrl-C turns the light off."
        self._history: deque[float] = deque(maxlen=_HISTORY)
        self._faults: list[str] = []
        self._pace_s = self._stale_s = math.inf

    def show(self, rate: LiveRate) -> None:
        since_s = rate.elapsed_s - (self.latest.elapsed_s if self.latest else 0)
        self._pace_s = min(self._pace_s, since_s)
        self._stale_s = time.monotonic() + max(self._pace_s, 1) + _OVERDUE_S
        self._history.append(rate.rate_hz)
        self.latest = rate
        self._faults = []
        if self.live.is_started:
            self.live.refresh()
        else:
            self.live.start()
            Live.refresh(self.live)  # the codes that start it may still be on their way

    def emit(self, record: logging.LogRecord) -> None:
        if not self.latest:  # the ordinary terminal is still there
            warn([record.getMessage()])
            return
        self.warnings.append(message := printable(record.getMessage()))
        self._faults = [*self._faults[:1], message]  # the first says if the light may be on
        with suppress(OSError):  # this may be in the middle of turning the light off
            self.live.refresh()

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Text]:
        columns, rows = console.size
        for line, style in self.lines(columns - 1, rows, ink_for(console.encoding)):
            yield Text(line, style, no_wrap=True, overflow="crop")

    def lines(self, columns: int, rows: int, ink: Ink) -> _Lines:
        """The picture. The words are placed first, and the digits get the room that is left."""
        if not (rate := self.latest):
            return []

        def words(text: str, style: str = "") -> _Lines:
            return [(line, style) for line in textwrap.wrap(text, max(columns, 1))]

        def digits(text: str, room: int, style: str) -> _Lines:
            return [(line, style) for line in large_number(text, columns, room, ink)]

        # Old figures must not pass for live ones while an instrument is away.
        shown = _digits(rate.rate_hz)
        value, error = _photons(rate)
        overdue = ["Waiting for the instruments."] if time.monotonic() > self._stale_s else []
        if fault := " ".join(self._faults or overdue):
            shown = value = error = "--"
        title = words(self._title, "dim")
        unit = words(_unit(rate), "bold")
        singles = words("" if fault else _singles(rate), "bold cyan")
        meaning = words(
            f"{value} {ink.plus_minus} {error} {rate.meaning}; mean of {rate.averaged_s:.3g} s"
        )
        notes = words(fault, "bold red") or words(" ".join(rate.cautions), "yellow")
        room = rows - len(title + unit + singles + meaning + notes)
        if room < GLYPH_ROWS:
            brief = words(f"{shown} {_unit(rate)}", "bold") + singles
            brief += notes if fault else meaning + notes
            return [(line.center(columns), style) for line, style in brief[:rows]]
        history: _Lines = []
        if (height := min(max(room // 9, 2), room - GLYPH_ROWS - 1)) > 0:
            recent = list(self._history)[-columns:]
            span = min(columns, _HISTORY)
            history = [(line.rjust(span), "cyan") for line in bars(recent, height, ink)]
            history += words(f"a bar a reading, 0 to {_digits(max(recent))} /s", "dim")[:1]
            room -= len(history)
        photons: _Lines = []
        if room > 2 * GLYPH_ROWS:
            photons = [("", ""), *digits(value, max(room // 3, GLYPH_ROWS), "yellow")]
        counts = digits(shown, room - len(photons), "bold green")
        lines = title + counts + unit + singles + photons + meaning + history + notes
        return [(line.center(columns), style) for line, style in lines]


def _unit(rate: LiveRate) -> str:
    return "coincidences/s" if rate.singles_hz else "counts/s"


def _singles(rate: LiveRate) -> str:
    """Nothing, unless there are coincidences."""
    singles = " and ".join(map(_digits, rate.singles_hz))
    return singles and f"singles {singles} /s, accidentals {_digits(rate.accidental_hz)} /s"


def _photons(rate: LiveRate) -> tuple[str, str]:
    """The photons and their error, to the error's first digit. A pulse's have two decimals.

    An error of 100 or more keeps two digits.
    """
    first = -math.floor(math.log10(rate.photons_error))
    value = rate.photons_per_pulse
    error = rate.photons_error
    if first < -1 and not rate.pulses:
        value = round(value, first + 1)
        error = round(error, first + 1)
    fewest = 2 if rate.pulses else 0
    decimals = min(max(first, fewest), 6)
    return f"{value:.{decimals}f}", f"{error:.{decimals}f}"


def _digits(rate_hz: float) -> str:
    """Without separators, which the large print lacks."""
    return count_rate(rate_hz, separator="")
