"""`labtomo init`."""

from pathlib import Path
from typing import Annotated

import typer

from labtomo.cli.output import command_line, tell


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Created if need be.")],
) -> None:
    """Copy the example experiments into a folder."""
    from labtomo.config import examples

    copied = examples.init(folder)
    for path in copied:
        print(path)
    tell(f"Copied {len(copied)} files; any that were already there are unchanged.")
    tell(f"Next: {command_line('acquire', folder / 'd6-psi3.yaml')}")
