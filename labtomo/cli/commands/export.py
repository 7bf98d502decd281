"""`labtomo export`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import labtomo
from labtomo.cli.display.output import warn
from labtomo.cli.options import analysing
from labtomo.support.words import printable


@analysing
def export(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A run file or a counts table.")],
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="The file to write: .csv for the counts, or .npz or .mat for the result.",
        ),
    ],
    **options: Any,
) -> None:
    """Save the counts as CSV, or the result for NumPy or MATLAB.

    The ending of the name that you give with -o chooses the format.
    """
    from labtomo.cli.display.progress import ProgressBar

    with ProgressBar() as bar:
        warnings = labtomo.export(file, output, progress=bar.trials, **options)
    warn(warnings)
    print(printable(str(output)))
