"""`labtomo masks`."""

from pathlib import Path
from typing import Annotated

import typer

import labtomo
from labtomo.support.words import printable


def masks(
    source: Annotated[
        Path, typer.Argument(metavar="FILE", help="A run file or an experiment file.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="A new folder for the pictures.")
    ],
) -> None:
    """Save the pictures that the panels show, as PNG files.

    The folder also gets a table of each mask's slits or modes, and a table of the points that use
    each mask.
    """

    written = labtomo.export_masks(source, output)
    each = sum(1 for _ in output.glob("*.png")) // written
    pictures = {1: "one picture", 2: "two pictures", 4: "four pictures"}[each]
    table = next(path.name for path in output.glob("*.csv") if path.name != "points.csv")
    print(printable(f"{output}: {written} masks of {pictures}, {table} and points.csv"))
