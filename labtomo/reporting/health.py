"""Whether a run is going well: its progress, its light and its instruments."""

from collections.abc import Iterator

import numpy as np

from labtomo.analysis.corrections.lost_beam import CollapseWatch
from labtomo.errors import LIGHT_IN_DOUBT
from labtomo.reporting.pace import Pace, is_going
from labtomo.reporting.plots.timeline import scheme_points
from labtomo.reporting.verdict import Check, Level
from labtomo.runfile.plan import Kind
from labtomo.runfile.run import Run, Status
from labtomo.support.words import duration

_RECENT_POINTS = 30


def run_checks(run: Run, pace: Pace) -> Iterator[Check]:
    """The verdict's lines on the bench."""
    if run.reason.startswith(LIGHT_IN_DOUBT):
        yield Check(Level.ALARM, "Safety", f"When the run ended: {LIGHT_IN_DOUBT}.")
    yield Check(*_progress(run, pace))
    if scheme_points(run).any():
        yield _light(run)
    if faults := [event for event in run.events if event.kind == "fault"]:
        count = "One fault" if len(faults) == 1 else f"{len(faults)} faults, the last"
        when = duration(faults[-1].time_s)
        what = faults[-1].text
        yield Check(Level.CAUTION, "Faults", f"{count} {when} into the run: {what}")


def _progress(run: Run, pace: Pace) -> tuple[Level, str, str]:
    if run.complete:
        sittings = f", in {len(run.sittings)} sittings" if run.sittings[1:] else ""
        return Level.GOOD, "Run", f"Complete: {pace.total:,} points{sittings}."
    part = f"The run is partial: {pace.done:,} of {pace.total:,} points are done."
    resume = "'labtomo acquire --resume' continues it."
    quiet = duration(pace.quiet_s or 0)
    if pace.overdue_s:
        text = f"Nothing has been written for {quiet}, so it is stuck or was killed. {part}"
        return Level.ALARM, "Run", f"{text} Look at its terminal; if it has ended, {resume}"
    if is_going(run):
        return Level.GOOD, "Run", f"{part} The file was last written {quiet} before this page."
    if run.status == Status.INTERRUPTED:
        return Level.CAUTION, "Run", f"It was interrupted. {part} {resume}"
    if run.status == Status.COMPLETE:
        return Level.CAUTION, "Run", f"It was completed, but its file is damaged. {part}"
    reason = run.reason.removeprefix(f"{LIGHT_IN_DOUBT}. ").rstrip(".")
    reason = reason or "the reason is not recorded"
    return Level.ALARM, "Run", f"It failed: {reason}. {part} {resume}"


def _light(run: Run) -> Check:
    """By the terminal's own test of a collapse, so that the two never disagree."""
    readings = run.readings
    watch = CollapseWatch(run, 0)
    collapses_s = []
    for index in np.flatnonzero(readings.done).tolist():
        if readings.sitting[index] != readings.sitting[max(index - 1, 0)]:
            watch.forget()
        before = watch.collapsed
        watch.see(index, int(readings.counts[index]))
        if watch.collapsed and not before:
            collapses_s.append(readings.end_s[index])
    lit = np.flatnonzero(scheme_points(run))
    cure = "Check the laser, the beam path and the detector."
    if not readings.counts[lit].any():
        if watch.collapsed or run.complete:
            return Check(Level.ALARM, "Light", f"No setting has given a count. {cure}")
        return Check(Level.NOTE, "Light", "No setting has given a count so far.")
    if watch.collapsed:
        text = f"The counts collapsed {duration(collapses_s[-1])} into the run and are not back."
        return Check(Level.ALARM, "Light", f"{text} {cure}")
    if collapses_s:
        text = f"The counts collapsed {duration(collapses_s[0])} into the run, and came back."
        return Check(Level.CAUTION, "Light", text)
    spent_s = readings.end_s - readings.start_s

    def rate(points: slice) -> str:
        rate_hz = readings.counts[lit[points]].sum() / (spent_s[lit[points]].sum() or 1)
        return f"{rate_hz:,.0f}" if rate_hz >= 100 else f"{rate_hz:.3g}"

    text = f"No loss of light was seen. The rate was {rate(slice(None))} counts/s on average"
    if run.programme.adaptive:
        if Kind.REFERENCE not in run.programme.plan.kind:
            blind = "Adaptive settings are dark, so after the first stage a collapse may not show."
            return Check(Level.NOTE, "Light", blind)
        text += " in the first stage"
    elif is_going(run) and len(lit) >= 2 * _RECENT_POINTS:
        text += f", {rate(slice(-_RECENT_POINTS, None))} in the last {_RECENT_POINTS} points"
    return Check(Level.GOOD, "Light", f"{text}.")
