"""A report's files: where they may go, and writing them."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from labtomo.errors import InputError, quoted, suggest
from labtomo.reporting.findings import Findings
from labtomo.reporting.page import SIGNATURE, judge, page, pictures
from labtomo.reporting.plots import gallery
from labtomo.support.files.storage import (
    PathName,
    is_folder,
    publish,
    refuse_existing,
    storage_errors,
)
from labtomo.support.plotting import FORMATS


@dataclass(frozen=True)
class Report:
    """A report that has been written.

    - `path` is the page, and `figures` holds the paths of the saved figures.
    - `headline` is the verdict in words, and `warnings` holds its warnings.
    """

    path: Path
    figures: tuple[Path, ...]
    headline: str
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Destination:
    """Paths that have been found free, before any time is spent on what goes there."""

    page: Path
    folder: Path | None
    formats: tuple[str, ...]

    @classmethod
    def checked(
        cls, source: str, output: PathName | None, folder: PathName | None, formats: Sequence[str]
    ) -> "Destination":
        default = Path(source).parent / f"{Path(source).stem}.html"
        if Path(source).suffix != ".h5" and os.path.lexists(default.with_suffix(".h5")):
            default = default.with_stem(f"{default.stem}-table")  # the plain name is the run's
        path = default if output is None else Path(output)
        if path.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{path}: a report is a web page; end its name in .html")
        _is_earlier_report(path)
        wanted = tuple(dict.fromkeys([formats] if isinstance(formats, str) else formats))
        for format in wanted:
            if format not in FORMATS:
                raise InputError(f"no figure format {quoted(format)}; {suggest(format, FORMATS)}")
        if folder is not None:
            _check_folder(Path(folder), wanted)
        return cls(path, None if folder is None else Path(folder), wanted)

    def write_page(self, content: bytes) -> None:
        """A reader sees the earlier page or this one, and never a part."""
        publish(self.page, content, replace=_is_earlier_report(self.page))

    def write(self, findings: Findings) -> Report:
        """The page, then the figures."""
        judged = judge(findings)
        self.write_page(page(findings, judged, pictures(findings)))
        saved = []
        if self.folder:
            with storage_errors(self.folder):
                self.folder.mkdir(exist_ok=True)
            for plot in gallery.plots_of(findings.result, findings.run):
                for format in self.formats:
                    saved.append(self.folder / f"{plot.name}.{format}")
                    publish(saved[-1], plot.render(findings.caveat, format))
        return Report(self.page, tuple(saved), judged.headline, judged.warnings)


def _is_earlier_report(path: Path) -> bool:
    """False for a free name. Refuses any other file."""
    with suppress(OSError):
        if path.is_file() and not path.is_symlink():
            with path.open("rb") as stream:
                if stream.read(len(SIGNATURE)) == SIGNATURE.encode():
                    return True
    refuse_existing(path, "it is not a labtomo report, so choose another name with -o")
    return False


def _check_folder(folder: Path, formats: tuple[str, ...]) -> None:
    if not is_folder(folder):
        refuse_existing(folder, "the figures need a folder")
        return
    for name in gallery.NAMES:
        for format in formats:
            refuse_existing(folder / f"{name}.{format}", "give the figures another folder")
