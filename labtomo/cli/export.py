"""`labtomo export`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from labtomo.cli.options import analysing
from labtomo.cli.output import warn
from labtomo.support.words import printable


@analysing
def export(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A run or a counts table.")],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="OUT", help="Counts in a .csv; matrices in a .npz or .mat."
        ),
    ],
    **options: Any,
) -> None:
    """Write the counts as CSV, or the result for NumPy or MATLAB."""
    from labtomo.analysis import exporting
    from labtomo.cli.meter import Meter

    with Meter() as meter:
        warnings = exporting.export(file, output, progress=meter.trials, **options)
    warn(warnings)
    print(printable(str(output)))
