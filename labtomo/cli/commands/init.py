"""`labtomo init`."""

from pathlib import Path
from typing import Annotated

import typer

import labtomo
from labtomo.cli.display.output import tell
from labtomo.support.system.command_line import command_line


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder. It is created if need be.")
    ],
) -> None:
    """Copy the example experiment files into a folder.

    Files that are already in the folder are left as they are.
    """

    copied = labtomo.init(folder)
    for path in copied:
        print(path)
    tell(f"Copied {len(copied)} files; any that were already there are unchanged.")
    tell(f"Next: {command_line('acquire', folder / 'd6-psi3.yaml')}")
