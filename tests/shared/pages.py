"""Runs in chosen conditions, and their reports as a reader sees them."""

from contextlib import suppress
from dataclasses import replace
from html.parser import HTMLParser

from helpers import write_config

import labtomo
from labtomo.runfile.hdf5.layout import file_image
from labtomo.runfile.reader import read_run


def acquired(folder, stop_after=None, **keys):
    """A simulated run's file, interrupted after that many points."""

    def stop(progress):
        if progress.done == stop_after:
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        labtomo.acquire(write_config(folder, **keys), folder / "run.h5", progress=stop)
    return folder / "run.h5"


def rewrite(path, counts=None, done=None, **changes):
    """Store the run again with other readings or fields. Its events are lost."""
    run = read_run(path)
    columns = {"counts": counts, "done": done}
    given = {
        name: change(getattr(run.readings, name)) for name, change in columns.items() if change
    }
    path.write_bytes(file_image(replace(run, readings=replace(run.readings, **given), **changes)))
    return path


class Page(HTMLParser):
    """The tags, attributes and text of a file."""

    def __init__(self, markup):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.feed(markup)

    @classmethod
    def at(cls, path):
        return cls(path.read_text(encoding="utf-8"))

    @property
    def figures(self):
        return [
            found["id"]
            for tag, found in zip(self.tags, self.attributes, strict=True)
            if tag == "figure"
        ]

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes.append(dict(attributes))

    def handle_data(self, data):
        self.text += data
