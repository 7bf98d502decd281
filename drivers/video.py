"""Four panels on the computer's own video outputs.

The windows belong to a process of their own (video_windows.py). They then stay responsive whatever
this process waits for, and Qt gets the main thread that it insists on.
"""

import json
import queue
import subprocess
import sys
import threading
import zlib
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any, Self

from pydantic import Field, model_validator

from labtomo.bench import SLM, Masks, Setup
from labtomo.config.fields import Seconds, Section, Text
from labtomo.errors import InputError, InstrumentError
from labtomo.support.windows import own_console

_START_S = 30
_WINDOWS = Path(__file__).with_name("video_windows.py")
_LIBRARIES = (
    "Qt may lack system libraries; on Debian or Ubuntu, install libdbus-1-3 libegl1 libfontconfig1 "
    "libgl1 libglib2.0-0 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-image0 "
    "libxcb-keysyms1 libxcb-render-util0 libxcb-shape0 libxcb-xkb1. "
)


class VideoSettings(Section):
    """The keys of `driver: video`."""

    screens: tuple[Text, Text, Text, Text]
    """The screens of SLM1 to SLM4, each by its name, its serial number or its number."""
    allow_primary: bool = False
    """Let a panel be the primary screen, which is taken to be the operator's."""
    timeout_s: Seconds = Field(5.0, alias="timeout", ge=0.1, le=600)
    """The longest wait for a picture to appear."""

    @model_validator(mode="after")
    def _all_differ(self) -> Self:
        if len(set(self.screens)) < 4:
            raise InputError("screens names one screen twice; each panel needs its own")
        return self


class VideoSLM(SLM):
    """`driver: video`."""

    Settings = VideoSettings

    def __init__(self, settings: VideoSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        if not find_spec("PySide6"):
            raise InputError(
                'the video driver needs Qt; in labtomo\'s folder, run: pip install ".[video]"'
            )
        self._process: subprocess.Popen[bytes] | None = None
        self._name = ""

    def open(self) -> None:
        self.close()
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(_WINDOWS)],
            stdin=pipe,
            stdout=pipe,
            stderr=subprocess.STDOUT,
            **own_console(),  # the masks must stay until the light is off
        )
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(
            target=_relay, args=(self._process.stdout, self._lines), daemon=True
        ).start()
        geometry = self.setup.geometry
        request = self.settings.model_dump() | {"size": [geometry.width_px, geometry.height_px]}
        self._name = self._ask({"open": request}, _START_S)

    def close(self) -> None:
        process, self._process = self._process, None
        if process and process.stdin:
            with suppress(OSError):
                process.stdin.close()  # which ends it, and does so too if this process is killed
            try:
                process.wait(2)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def identity(self) -> str:
        return self._name

    def draws_margins(self) -> bool:
        return True

    def display(self, masks: Masks) -> None:
        # Packed, so that the request fits in a pipe and writing it cannot block.
        rows = [zlib.compress(masks.frame(panel)[0].tobytes()).hex() for panel in range(4)]
        self._ask({"show": rows})

    def verify(self) -> None:
        self._ask({"verify": None})

    def _ask(self, request: dict[str, Any], extra_s: float = 2) -> str:
        if not self._process or not self._process.stdin:
            raise InstrumentError("the video SLMs are not open")
        with suppress(OSError):  # if it has ended, its last words say why
            self._process.stdin.write(json.dumps(request).encode() + b"\n")
            self._process.stdin.flush()
        remarks = []
        try:
            while line := self._lines.get(timeout=self.settings.timeout_s + extra_s):
                verdict, _, text = line.decode(errors="replace").strip().partition(" ")
                if verdict == "OK":
                    return text
                if verdict == "REFUSED":
                    raise InstrumentError(f"video SLMs: {text}")
                remarks.append(f"{verdict} {text}")
        except queue.Empty:
            raise InstrumentError("video SLMs: their windows do not respond") from None
        self.close()
        said = " ".join(remarks)
        cure = _LIBRARIES if "xcb" in said or "shared object" in said else ""
        raise InstrumentError(
            f"video SLMs: their windows are gone; check that a desktop is running. "
            f"{cure}{said[:400]}".strip()
        )


def _relay(stream: IO[bytes], lines: "queue.SimpleQueue[bytes]") -> None:
    """A pipe cannot be read with a time-out on Windows, and a queue can."""
    with stream:
        for line in stream:
            lines.put(line)
    lines.put(b"")
