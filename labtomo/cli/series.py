"""What `labtomo acquire` prints for a series of states."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from labtomo.acquisition.job import Acquisition
from labtomo.acquisition.series.job import Series
from labtomo.analysis.archive import Failure, reconstruct_archive
from labtomo.analysis.series_names import state_names
from labtomo.cli.archive_table import Table
from labtomo.cli.output import command_line, warn
from labtomo.errors import LabtomoError, quoted
from labtomo.runfile.reader import read_run
from labtomo.runfile.series import Listing, run_path
from labtomo.support.words import Row, aligned, duration, named_once


def description(series: Series, rows_of: Callable[[Acquisition], Iterator[Row]]) -> str:
    """The dry run: what all the states share, then what is each one's own."""
    own = {name: list(rows_of(run)) for name, run in series.runs.items()}
    tables = list(own.values())
    shared = [
        row
        for row in tables[0]
        if row[0][:1].strip()
        and not row[0].startswith(("predicted", "duration", "file size"))
        and all(row in table for table in tables)
    ]
    parts = [aligned([*shared, *_totals(series)])]
    for name, rows in own.items():
        light = series.light.states[name]
        text = f"{100 * light.share:.3g} %, and up to {light.peak_hz:,.{light.peak_hz < 99:d}f}"
        rest = (row for row in rows if row not in shared and row[0] != "file size")
        parts += [f"{name}.h5", aligned([("light", f"{text} counts/s"), *rest])]
    return "\n".join(parts)


def _totals(series: Series) -> Iterator[Row]:
    light, most = series.light, "at most " * bool(series.experiment.config.stop_at)
    show = command_line("show", series.experiment.path, "--masks", "prepared")
    yield "states", f"{len(series.runs)}, measured one after another"
    yield "duration", f"{most}{duration(series.duration_s)} of bench time in all"
    yield "file size", f"{series.file_bytes / 1e6:.2f} MB in all"
    yield "attenuators", f"set once, for {quoted(light.reference)}, which passes the most light"
    if not light.known:
        yield "  set them with", show
        if light.condition:
            yield "  rate limit", light.condition
    elif light.limit_hz:
        yield "  rate limit", f"every state stays under {light.limit_hz:g} /s"


def print_table(folder: Path, said: Sequence[str]) -> None:
    """The figures of a finished series, without the Monte Carlo."""
    states = state_names(folder)
    table = Table(list(states), states, trials=False)
    outcomes = list(reconstruct_archive(states, trials=0))
    warnings = (
        (states[outcome.source], text)
        for outcome in outcomes
        for text in ([outcome.message] if isinstance(outcome, Failure) else outcome.warnings)
        if not any(earlier.endswith(text) for earlier in said)
    )
    warn(named_once(warnings, len(states)))
    print("\n".join([table.heading(), *map(table.line, outcomes)]))
    print(f"Next, for the pages and the Monte Carlo: {command_line('report', folder)}")


def advice(folder: Path, command: str) -> str:
    """What is safe of a series that has stopped, and the way on."""
    finished = points = 0
    with suppress(LabtomoError):
        if listing := Listing.read(folder):
            for name in listing.names:
                with suppress(LabtomoError):
                    run = read_run(run_path(folder, name))
                    finished, points = finished + run.complete, points + run.readings.done.sum()
            return (
                f"{finished} of {len(listing.names)} states are finished, and {points} point"
                f"{' is' if points == 1 else 's are'} safe in {folder}. To go on:\n  {command}"
            )
    return "No run file was written."
