"""`labtomo report --watch`: keep a run's page up to date. The run is only ever read."""

import logging
import math
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from labtomo.errors import InputError, StorageError
from labtomo.reporting.files import Destination, Report
from labtomo.reporting.findings import Findings, examine
from labtomo.reporting.pace import is_going, pace
from labtomo.reporting.page import Refresh, RenderedPlot, Verdict, judge, page, pictures
from labtomo.reporting.verdict import Level
from labtomo.runfile.reader import is_hdf5, read_run
from labtomo.support.files.storage import PathName, is_folder
from labtomo.support.words import duration

_log = logging.getLogger(__name__)

# A killed run's file says "running" for ever, and asking its lock could make a resume fail.
GIVE_UP_S = 600
_LOOK_EVERY_S = 1
_LOOK_AT_STOPPED_S = 10
_REST = 3  # times the processor time of a page, which the acquisition may need
_ATTEMPTS = 5
_WAITING = Verdict(Level.NOTE, "Waiting for the run to start", [], None)


def watch(
    source: PathName,
    output: PathName | None = None,
    *,
    interval_s: float = 10,
    figures: PathName | None = None,
    formats: Sequence[str] = ("pdf",),
    show: Callable[[str], None] = lambda line: None,
    resume_wait_s: float = 0,
    **options: Any,
) -> Report:
    """Renew a run's page every `interval_s` seconds until the run ends, then write its `report`.

    The run file need not exist yet. The pages on the way have no Monte Carlo. `show` is called with
    a line of text whenever the verdict or the round changes.

    If the run stops unfinished while you watch, labtomo waits `resume_wait_s` seconds for it to be
    resumed. A run that had stopped before is reported at once.
    """
    if not 0 < interval_s <= 86_400:
        raise InputError(f"the interval must be above 0 and at most 86400 s, not {interval_s}")
    if not resume_wait_s >= 0:
        raise InputError("the wait for a resume cannot be negative; give 0 or more")
    if options.get("salvage"):
        raise InputError("--salvage is for a run that has ended; leave out --watch")
    _refuse_folder(Path(source))
    destination = Destination.checked(os.fspath(source), output, figures, formats)
    live = _LivePage(os.fspath(source), destination, interval_s, options | {"trials": 0}, show)
    failures = 0
    ending = Ending(Path(source), resume_wait_s, show)
    while True:
        try:
            if ending.has_come():
                break
            live.renew_if_due()
            failures = 0
        except (InputError, StorageError) as error:
            # A network drive drops out, or on Windows a browser holds the page for a moment.
            if (failures := failures + 1) == _ATTEMPTS or not live.written:
                raise
            _log.warning("%s. Trying again.", error)
            time.sleep(interval_s)
        time.sleep(min(interval_s, _LOOK_AT_STOPPED_S if ending.waiting else _LOOK_EVERY_S))
    return destination.write(examine(source, **options))


def _refuse_folder(path: Path) -> None:
    if is_folder(path):
        raise InputError(
            f"{path}: a folder cannot be watched; watch one of its runs, such as "
            f"{path / 'NAME.h5'}, or leave out --watch to see how they all stand now"
        )


class Ending:
    """Decides when to stop watching. It opens the file anew each time: a resume replaces it."""

    def __init__(self, path: Path, wait_s: float, show: Callable[[str], None]) -> None:
        self._path = path
        self._wait_s = wait_s
        self._show = show
        self._first_done: int | None = None
        self._seen_going = self.waiting = False
        self._give_up_s = math.inf

    def has_come(self) -> bool:
        if not os.path.lexists(path := self._path):
            self._seen_going = True
            self._first_done = -1
            return False
        _refuse_folder(path)
        if not is_hdf5(path):
            raise InputError(f"{path}: only a run can be watched; leave out --watch for a table")
        run = read_run(path)
        done = int(run.readings.done.sum())
        self._first_done = done if self._first_done is None else self._first_done
        if is_going(run) and pace(run, str(path)).overdue_s <= GIVE_UP_S:
            self._seen_going = True
            self.waiting = False
            return False
        # A killed run still says that it is going, so only a new point shows that it was.
        was_alive = done != self._first_done if is_going(run) else self._seen_going
        if run.complete or not was_alive or not self._wait_s:
            return True
        if not self.waiting:
            self.waiting = True
            self._give_up_s = time.monotonic() + self._wait_s
            self._show(
                f"The run has stopped. Waiting {duration(self._wait_s)} for a resume; "
                "Ctrl-C ends the watch."
            )
        return time.monotonic() > self._give_up_s


class _LivePage:
    """The page of a run that is going. Its figures are drawn again only for new points."""

    def __init__(
        self,
        source: str,
        destination: Destination,
        interval_s: float,
        options: dict[str, Any],
        show: Callable[[str], None],
    ) -> None:
        self.source = source
        self.destination = destination
        self.interval_s = interval_s
        self.options = options
        self.show = show
        self.findings = Findings(source, None, None)
        self.drawn: list[RenderedPlot] = []
        self.drawn_at: tuple[int, int, str] | None = None
        self.due = -math.inf
        self.line = ""

    @property
    def written(self) -> bool:
        return bool(self.line)

    def renew_if_due(self) -> None:
        began = time.monotonic()
        used_s = time.thread_time()
        started = bool(self.findings.run) or os.path.lexists(self.source)
        if began < self.due and started == bool(self.findings.run):
            return
        if started:
            self._catch_up()
        judged = judge(self.findings) if self.findings.run else _WAITING
        rest_s = max(self.interval_s, _REST * (time.thread_time() - used_s))
        stale_s = 120 + 3 * (rest_s + time.monotonic() - began)
        refresh = Refresh(max(2, round(self.interval_s)), stale_s)
        self.destination.write_page(page(self.findings, judged, self.drawn, refresh))
        self.due = time.monotonic() + rest_s
        stand = f", round {judged.pace.round} of {judged.pace.rounds}" if judged.pace else ""
        if (line := f"{self.destination.page}{stand}. {judged.headline}.") != self.line:
            self.line = line
            self.show(line)

    def _catch_up(self) -> None:
        run = read_run(self.source)
        if (now := (int(run.readings.done.sum()), len(run.events), run.status)) != self.drawn_at:
            self.findings = examine(self.source, **self.options)
            self.drawn = pictures(self.findings)
            self.drawn_at = now
