"""Screens under Xvfb, which are read back from the server's own frame buffers."""

import os
import shutil
import struct
import subprocess
from contextlib import contextmanager
from importlib.util import find_spec

import numpy as np
import pytest

NEEDS_SCREENS = [
    pytest.mark.skipif(not shutil.which("Xvfb"), reason="Xvfb is not installed"),
    pytest.mark.skipif(not find_spec("PySide6"), reason="the video extra is not installed"),
]


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def xvfb(folder, sizes):
    """A server with screens such as 800x600x24: the folder of its buffers, and its number."""
    screens = [word for n, size in enumerate(sizes) for word in ("-screen", str(n), size)]
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset", "-fbdir", folder]
    with running([*command, *screens], stdout=subprocess.PIPE, text=True) as process:
        yield folder, process.stdout.readline().strip()


def use_desktop(server, monkeypatch):
    for name in [name for name in os.environ if name.startswith(("QT_", "WAYLAND"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("DISPLAY", f":{server[1]}")
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")


def read_screen(server, number):
    """Red, green and blue (3, height, width) of a screen, numbered from 1, from its XWD file."""
    dump = (server[0] / f"Xvfb_screen{number - 1}").read_bytes()
    width, height = struct.unpack_from(">2I", dump, 16)
    pixels = np.frombuffer(dump[-4 * width * height :], np.uint8).reshape(height, width, 4)
    return pixels[..., :3].transpose(2, 0, 1)
