"""`labtomo init`: copy the examples out of the installed package."""

import os
from importlib.resources import files
from pathlib import Path

from labtomo.errors import InputError
from labtomo.storage import publish, storage_errors


def init(folder: str | os.PathLike[str]) -> list[Path]:
    """Copy the examples into `folder` and return the new files. Files already there are kept."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file; give a folder")
    copied = []
    for example in sorted(files("labtomo.configs").iterdir(), key=lambda entry: entry.name):
        path = folder / example.name
        if example.name.endswith(".yaml") and not os.path.lexists(path):
            with storage_errors(path):
                path.parent.mkdir(parents=True, exist_ok=True)
            publish(path, example.read_bytes())
            copied.append(path)
    return copied
