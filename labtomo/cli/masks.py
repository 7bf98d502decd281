"""`labtomo masks`."""

from pathlib import Path
from typing import Annotated

import typer

from labtomo.support.words import printable


def masks(
    source: Annotated[Path, typer.Argument(metavar="FILE", help="A run or an experiment file.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="A new folder.")],
) -> None:
    """Write every mask as PNG files and a table of slits."""
    from labtomo.acquisition.mask_export import export_masks

    written = export_masks(source, output)
    print(printable(f"{output}: {written} masks of four pictures, slits.csv and points.csv"))
