"""`labtomo report FOLDER`: each file's page, and one page with their table that links them."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import quote

from labtomo.analysis.series_names import state_names
from labtomo.config.state_names import folded
from labtomo.errors import InputError
from labtomo.reconstruction import overview
from labtomo.reconstruction.archive import Failure, Outcome, find_files
from labtomo.reporting import facts
from labtomo.reporting.files import Destination, Report
from labtomo.reporting.findings import examine
from labtomo.reporting.page import judge, rendered
from labtomo.reporting.verdict import Level
from labtomo.runfile.series import Listing
from labtomo.support.files.storage import PathName, is_folder, refuse_existing, storage_errors
from labtomo.support.words import named_once


@dataclass(frozen=True)
class IndexRow:
    """A row of the table. `report` is None for a file that has no page."""

    name: str
    cells: list[str]
    remarks: str
    level: Level
    verdict: str
    simulated: bool = False
    finished: bool = False
    report: Report | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.report.warnings if self.report else (self.verdict,)


def report_folder(
    folder: Path,
    output: PathName | None,
    figures: PathName | None,
    formats: Sequence[str],
    options: dict[str, Any],
) -> Report:
    """Every name is found free before any page is made. A bad file only spoils its own row."""
    found = find_files(folder)
    states = state_names(folder)
    if not states and isinstance(found[0], Failure):
        raise InputError(found[0].message)
    sources = [file.source if isinstance(file, Failure) else file for file in found]
    names = {source: states.get(source, Path(source).name) for source in sources}
    pages = {
        source: Destination.checked(source, None, _figure_folder(figures, names[source]), formats)
        for source in found
        if isinstance(source, str)
    }
    index = _index_destination(folder, output, pages)
    progress = options.pop("progress", None)
    entries = []
    for before, (file, name) in enumerate(zip(found, names.values(), strict=True)):
        if isinstance(file, Failure):
            entries.append(_without_page(name, file, file.source in states))
            continue
        told = progress and partial(_overall, progress, before, len(found))
        entries.append(
            _entry(name, file, pages[file], file in states, options | {"progress": told})
        )
    listing = Listing.read(folder)
    level, headline = _headline(entries)
    index.write_page(
        rendered(
            "index.html",
            title=(listing and listing.title) or folder.resolve().name,
            first_title="state" if states else "file",
            titles=[*overview.TITLES, overview.PAPER_TITLE],
            rows=[(e, e.report and _link(e.report.path, index.page)) for e in entries],
            simulated=sum(entry.simulated for entry in entries),
            pages=sum(bool(entry.report) for entry in entries),
            level=level,
            headline=headline,
            made=facts.moment(datetime.now().astimezone()),
            version=version("labtomo"),
        )
    )
    saved = tuple(path for entry in entries if entry.report for path in entry.report.figures)
    warnings = named_once((entry.name, text) for entry in entries for text in entry.warnings)
    return Report(index.page, saved, headline, tuple(warnings))


def _figure_folder(figures: PathName | None, name: str) -> Path | None:
    if figures is None:
        return None
    if not is_folder(folder := Path(figures)):
        refuse_existing(folder, "the figures need a folder")
        with storage_errors(folder):
            folder.mkdir()
    return folder / name


def _index_destination(
    folder: Path, output: PathName | None, pages: dict[str, Destination]
) -> Destination:
    def key(path: PathName) -> str:
        return folded(os.path.realpath(path))

    taken: dict[str, str] = {}
    for source, destination in pages.items():
        if (other := taken.setdefault(key(destination.page), source)) != source:
            raise InputError(f"{source}: its page would replace that of {other}; rename one")
    if output is None:
        names = (folder / (f"index-{n}.html" if n > 1 else "index.html") for n in count(1))
        output = next(name for name in names if key(name) not in taken)
    elif key(output) in taken:
        raise InputError(f"{output}: this is the page of {taken[key(output)]}; choose another name")
    return Destination.checked(os.fspath(folder), output, None, ())


def _overall(tell: Callable[[int, int], None], before: int, files: int, done: int, of: int) -> None:
    tell(before * of + done, files * of)


def _cells(outcome: Outcome) -> list[str]:
    return [*overview.cells(outcome), overview.paper_cell(outcome)]


def _without_page(name: str, failure: Failure, in_series: bool) -> IndexRow:
    missing = not os.path.lexists(failure.source)
    level, text = (Level.CAUTION, "There is no run yet") if missing else (Level.ALARM, "")
    remarks = overview.remarks(failure, in_series)
    return IndexRow(name, _cells(failure), remarks, level, text or failure.message)


def _entry(
    name: str, source: str, destination: Destination, in_series: bool, options: dict[str, Any]
) -> IndexRow:
    try:
        findings = examine(source, **options)
    except InputError as error:
        return _without_page(name, Failure(source, str(error)), in_series)
    outcome = findings.result or Failure(source, findings.obstacle)
    judged = judge(findings)
    return IndexRow(
        name,
        _cells(outcome),
        overview.remarks(outcome, in_series),
        judged.level,
        judged.headline,
        findings.simulated,
        not findings.run or findings.run.complete,
        destination.write(findings),
    )


def _link(page: Path, index: Path) -> str:
    try:
        return quote(
            os.fsencode(Path(os.path.relpath(page.resolve(), index.resolve().parent)).as_posix())
        )
    except ValueError:  # on Windows, another drive
        return page.resolve().as_uri()


def _headline(entries: list[IndexRow]) -> tuple[Level, str]:
    worst = max(entry.level for entry in entries)
    total = len(entries)
    if (finished := sum(entry.finished for entry in entries)) < total:
        some = f"Only {finished} of {total} results {'is' if finished == 1 else 'are'} complete"
        return max(worst, Level.CAUTION), some if finished else "No result is complete"
    if worrying := sum(entry.level > Level.GOOD for entry in entries):
        return worst, f"Read the warnings on {worrying} of {total} pages before quoting this table"
    if noted := sum(entry.level == Level.NOTE for entry in entries):
        return Level.NOTE, f"No warnings, but see the notes on {noted} of {total} results"
    return Level.GOOD, "No problem found"
