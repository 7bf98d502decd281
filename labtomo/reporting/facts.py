"""The page's tables: the result's figures, and where the data came from."""

from collections.abc import Iterator
from datetime import datetime

from labtomo.bench.calibration import Calibration
from labtomo.goals import goal_named
from labtomo.goals.goal import state_text
from labtomo.reconstruction.summary import DETAILS, detail_rows, result_rows
from labtomo.reporting.findings import Findings
from labtomo.runfile.run import Run
from labtomo.support.words import Row, duration

MOST_EVENTS = 200


def sections(findings: Findings) -> dict[str, list[Row]]:
    """Titles and rows. A table with nothing to say is left out."""
    run = findings.run
    result = findings.result
    found = {
        "Result": list(result_rows(result)) if result else [],
        "Conventions": list(result.goal.conventions(result.dimension)) if result else [],
        "Provenance": list(_provenance(findings)),
        DETAILS: list(detail_rows(result)) if result else [],
        "Instruments": list(run.instruments.items()) if run else [],
        "Software that acquired the run": list(run.software.items()) if run else [],
        "Events": list(_events(run)) if run else [],
    }
    return {title: rows for title, rows in found.items() if rows}


def texts(run: Run | None) -> dict[str, str]:
    """The files that the run was started from, by title."""
    if run is None:
        return {}
    programme = run.programme
    found = {
        f"Experiment file, {programme.config_name}": programme.config_text,
        "Bench file": programme.bench_text,
    }
    return {title: text for title, text in found.items() if text}


def moment(time: datetime) -> str:
    """A date and time, with its zone."""
    return f"{time:%Y-%m-%d %H:%M:%S %z}".strip()


def _provenance(findings: Findings) -> Iterator[Row]:
    run = findings.run
    result = findings.result
    yield "file", findings.source
    if result:
        yield from result.goal.target_rows(result)
    if run is None:
        return
    programme = run.programme
    done = run.readings.done
    scheme = programme.scheme
    plan = programme.plan
    yield goal_named(programme.goal).intended_row(programme)
    yield "started", moment(datetime.fromisoformat(run.created))
    yield "bench time", duration(run.elapsed_s)
    later = len(set(plan.setting[plan.tomography & (plan.stage > 0) & run.due]))
    adaptive = f", then {later} adaptive ones" if later else ""
    yield "scheme", f"{scheme.name}, {len(scheme.kets)} settings{adaptive}"
    if scheme.fiducial is not None:
        yield "fiducial", state_text(scheme.fiducial)
    yield "rounds", str(plan.round[run.due].max() + 1)
    had = run.readings.exposure[done].sum()
    planned = plan.exposure.sum()
    at_most = "at most " if programme.stop_at else ""
    yield f"{programme.setup.unit}s", f"{had:,.0f} of {at_most}{planned:,.0f}"
    yield "calibration", _calibration(programme.calibration)
    if result and (used := result.dataset.calibration) and used is not programme.calibration:
        yield "reprocessed with", _calibration(used)


def _calibration(calibration: Calibration) -> str:
    if calibration.nominal:
        return "none: perfect panels are assumed"
    made = f", made {calibration.created[:10]}" if calibration.created else ""
    return f"{calibration.source}{made}, fingerprint {calibration.digest}"


def _events(run: Run) -> Iterator[Row]:
    if (earlier := len(run.events) - MOST_EVENTS) > 0:
        yield "before", f"{earlier} more, which the run file lists in /events"
    for event in run.events[-MOST_EVENTS:]:
        text = f"{event.kind}: {event.text}" if event.text else event.kind
        yield f"{duration(event.time_s)}, point {event.point}", text
