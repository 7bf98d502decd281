"""`labtomo init`: copy the examples out of the installed package."""

import os
from importlib.resources import files
from pathlib import Path

from labtomo.errors import InputError
from labtomo.support.files.storage import PathName, publish, storage_errors


def init(folder: PathName) -> list[Path]:
    """Copy the examples into `folder` and return the new files. Files already there are kept."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file; give a folder")
    configs = files("labtomo.configs").iterdir()
    examples = {folder / entry.name: entry for entry in configs if entry.name.endswith(".yaml")}
    # All of the calibration or none: a mixture of two would pass for one.
    if not os.path.lexists(calibration := folder / "example-calibration"):
        tables = (files("labtomo.calibration") / "example").iterdir()
        examples |= {calibration / entry.name: entry for entry in tables}
    copied = []
    for path, example in sorted(examples.items()):
        if not os.path.lexists(path):
            with storage_errors(path):
                path.parent.mkdir(parents=True, exist_ok=True)
            publish(path, example.read_bytes())
            copied.append(path)
    return copied
