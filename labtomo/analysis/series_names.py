"""Which state each file of a series holds. Files can be renamed, so their contents decide."""

import os
from collections.abc import Iterator
from pathlib import Path

from labtomo.config.state_names import name_problem
from labtomo.errors import InputError, quoted
from labtomo.runfile.reader import read_run
from labtomo.runfile.run import Run
from labtomo.runfile.series import Listing, Membership, run_path
from labtomo.support.files.storage import PathName


def listed_states(folder: PathName) -> dict[str, str]:
    """The states of the series in a folder, by where their runs belong. Empty for anything else."""
    listing = Listing.read(Path(folder))
    return {
        os.path.join(folder, run_path(Path(), name)): name  # noqa: PTH118 (spelt as glob spells it)
        for name in (listing.names if listing else ())
    }


def state_names(folder: PathName) -> dict[str, str]:
    """What to call each run of the series in a folder, by its path."""
    names = listed_states(folder)
    for path, listed in names.items():
        try:
            held = _held_state(read_run(path, salvage=True))
        except InputError:  # such a file gives no figures
            continue
        if held is None:
            names[path] = f"other run (in {Path(path).name})"
        elif held != listed:
            names[path] = f"{held} (in {Path(path).name})"
    return names


def naming_warnings(path: Path, run: Run) -> Iterator[str]:
    """If a run lies in a series' folder under the name of another state."""
    try:
        listing = Listing.read(path.parent)
    except InputError:  # a damaged list is no fault of this run
        return
    listed = path.stem
    if not listing or listed not in listing.names or path != run_path(path.parent, listed):
        return
    held = _held_state(run)
    if held != listed:
        content = "a run from outside the series" if held is None else f"the run of {quoted(held)}"
        yield (
            f"This file has the name of the state {quoted(listed)}, but holds {content}. "
            "If files were renamed by mistake, give them their names back."
        )


def _held_state(run: Run) -> str | None:
    member = Membership.of(run.programme)
    if member and isinstance(member.name, str) and not name_problem(member.name):
        return member.name
    return None
