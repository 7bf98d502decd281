"""Progress on standard error: a bar on a terminal, plain lines elsewhere."""

import math
import sys
import time
from contextlib import suppress
from typing import Self, TextIO

from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn
from rich.progress import Progress as Bar

from labtomo.cli.display.output import tell
from labtomo.cli.display.terminal import Plain, canvas, is_behind
from labtomo.support.words import duration

_LINE_EVERY_S = 60
_DRAW_EVERY_S = 0.1


def can_draw(console: Console) -> bool:
    """An old Windows console is drawn on by calls that a click would block, so it gets lines."""
    return console.file.isatty() and console.is_interactive and not console.legacy_windows


class ProgressBar:
    """One task's progress. Nothing shows until the first update."""

    def __init__(self) -> None:
        self._bar = Bar(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=20),
            TaskProgressColumn(),
            TextColumn("{task.fields[detail]}", markup=False),
            console=Console(file=canvas(sys.stderr)),
            auto_refresh=False,
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
        )
        self._task = self._bar.add_task("", detail="")
        self._on_terminal = can_draw(self._bar.console)
        self._drawn = -math.inf
        self._streams: tuple[TextIO, TextIO] | None = None
        self._began = self._last_line = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.clear()

    def clear(self) -> None:
        """Take the bar away, until the next update."""
        if self._streams:
            with suppress(OSError):
                self._bar.stop()
            sys.stdout, sys.stderr = self._streams
            self._streams = None

    def update(
        self, title: str, done: int, total: int, detail: str, milestone: bool = False
    ) -> None:
        """Without a terminal, a line is printed at each milestone and once a minute."""
        if self._on_terminal:
            self._bar.update(
                self._task, description=title, completed=done, total=total, detail=detail
            )
            with suppress(OSError):
                self._draw(milestone or done == total)
        elif milestone or time.monotonic() > self._last_line + _LINE_EVERY_S:
            self._last_line = time.monotonic()
            tell(f"{title}: {done} of {total}, {detail}")

    def _draw(self, milestone: bool) -> None:
        if not self._bar.live.is_started:
            self._streams = sys.stdout, sys.stderr
            self._bar.start()
            # While it shows, rich prints for both streams, and would pass escape codes on.
            sys.stdout = Plain(canvas(sys.stdout))
            sys.stderr = Plain(canvas(sys.stderr))
        due = milestone or time.monotonic() > self._drawn + _DRAW_EVERY_S
        if due and not is_behind(self._bar.console.file):
            self._drawn = time.monotonic()
            self._bar.refresh()

    def trials(self, done: int, total: int) -> None:
        """Show a reconstruction's progress."""
        left_s = (time.monotonic() - self._began) * (total - done) / done
        self.update("Reconstructing", done, total, f"{duration(left_s)} left")
