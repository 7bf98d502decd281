"""`labtomo report`: from a file, a folder or a result to its pages."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from labtomo.errors import InputError
from labtomo.reconstruction.result import Result
from labtomo.reporting.files import Destination, Report
from labtomo.reporting.findings import Findings, examine
from labtomo.reporting.index import report_folder
from labtomo.support import limits
from labtomo.support.files.storage import PathName, is_folder
from labtomo.support.files.text_files import check_readable


def report(
    source: PathName | Result,
    output: PathName | None = None,
    *,
    figures: PathName | None = None,
    formats: Sequence[str] = ("pdf",),
    **options: Any,
) -> Report:
    """Write the report of a run file, finished or not, of a counts table, or of a `Result`.

    Without `output`, the page goes beside the source. It may replace an earlier report, but no
    other file. If `figures` names a folder, each figure is saved there in each of the `formats`:
    pdf, svg or png. A file is first reconstructed with `options`, which are those of `reconstruct`.

    If `source` is a folder, each file in it gets a page beside it, and a folder of its own inside
    `figures`. `output` is then the page that links them all, by default the folder's `index.html`.
    """
    if not isinstance(source, Result):
        if is_folder(source):
            return report_folder(Path(source), output, figures, formats, options)
        check_readable(Path(source), limits.MAX_RUN_BYTES)
        destination = Destination.checked(os.fspath(source), output, figures, formats)
        return destination.write(examine(source, **options))
    if options:
        raise InputError(f"{', '.join(options)} cannot change a Result; give its file instead")
    return Destination.checked(source.source, output, figures, formats).write(Findings.of(source))
