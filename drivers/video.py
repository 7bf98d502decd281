"""Panels on the computer's own video outputs.

The windows belong to a process of their own (video_windows.py). They then stay responsive whatever
this process waits for, and Qt gets the main thread that it insists on.
"""

import json
import queue
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from labtomo.bench import SLM, Masks, Setup
from labtomo.config.fields import Seconds, Section, Text
from labtomo.errors import InputError, InstrumentError
from labtomo.support.arrays import Grey
from labtomo.support.system.windows import own_console
from labtomo.support.words import counted

_START_S = 30
_WINDOWS = Path(__file__).with_name("video_windows.py")
_LIBRARIES = (
    "Qt may lack system libraries; on Debian or Ubuntu, install libdbus-1-3 libegl1 libfontconfig1 "
    "libgl1 libglib2.0-0 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-image0 "
    "libxcb-keysyms1 libxcb-render-util0 libxcb-shape0 libxcb-xkb1. "
)
_NAME = ["string", "integer"]
_Screens = Annotated[
    tuple[Text, ...],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
    WithJsonSchema({"type": ["array", *_NAME], "items": {"type": _NAME}}),
]


class VideoSettings(Section):
    """Panels that are screens of this computer."""

    screens: _Screens
    """A screen for each panel, in the order of the panels. Give each screen's name, its serial
    number, or its number counted from 1. A single screen needs no brackets.
    """
    allow_primary: bool = False
    """Allows a panel to be the primary screen, which labtomo otherwise leaves to you."""
    timeout_s: Seconds = Field(5.0, alias="timeout", ge=0.1, le=600)
    """The longest wait for a picture to appear."""

    @model_validator(mode="after")
    def _all_differ(self) -> Self:
        if len(set(self.screens)) < len(self.screens):
            raise InputError("screens names one screen twice; each panel needs its own")
        return self


class VideoSLM(SLM):
    """`driver: video`."""

    Settings = VideoSettings
    draws_holograms = True

    def __init__(self, settings: VideoSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        if len(settings.screens) != setup.panels:
            raise InputError(_miscounted(len(settings.screens), setup))
        self._process: subprocess.Popen[bytes] | None = None
        self._name = ""
        self._sent: dict[int, Grey] = {}

    def open(self) -> None:
        if not find_spec("PySide6"):
            raise InputError(
                'the video driver needs Qt; in labtomo\'s folder, run: pip install -e ".[video]"'
            )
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
        self._requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._unanswered = 0
        for job, stream, items in (
            (_relay, self._process.stdout, self._lines),
            (_feed, self._process.stdin, self._requests),
        ):
            threading.Thread(target=job, args=(stream, items), daemon=True).start()
        geometry = self.setup.geometry
        request = self.settings.model_dump() | {"size": [geometry.width_px, geometry.height_px]}
        self._name = self._ask("open", request, extra_s=_START_S)

    def close(self) -> None:
        process = self._process
        self._process = None
        self._sent = {}
        if process:
            self._requests.put(b"")  # its input's end ends it, also if this process is killed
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
        self._send(masks)
        self._ask("confirm", "all")

    def show(self, masks: Masks) -> None:
        """The liquid crystal settles while the screens are read back in full."""
        clock = self.setup.clock
        self._send(masks)
        arrived_s = clock.now_s()
        at_once = self._ask("confirm", "doubtful") == "at once"
        settled_s = clock.now_s() - arrived_s if at_once else 0.0
        clock.sleep(self.setup.settling_time_s - settled_s)

    def verify(self) -> None:
        self._ask("verify")

    def _send(self, masks: Masks) -> None:
        """Send the frames that have changed, and wait until their first and last new rows show."""
        before = self._sent
        self._sent = {}  # after a failure, every frame is sent again
        frames = {panel: _distinct_rows(masks.frame(panel)) for panel in range(masks.panels)}
        changes = []
        pixels = []
        for panel, frame in frames.items():
            if rows := _outer_changes(frame, before.get(panel)):
                changes.append({"panel": panel, "rows": rows})
                pixels.append(frame.tobytes())
        self._ask("draw", changes, pixels)
        self._sent = frames

    def _ask(
        self, command: str, argument: Any = None, pixels: Sequence[bytes] = (), extra_s: float = 2
    ) -> str:
        if not self._process:
            raise InstrumentError("the video SLMs are not open")
        line = json.dumps([command, argument, list(map(len, pixels))]).encode() + b"\n"
        self._requests.put(b"".join([line, *pixels]))
        self._unanswered += 1
        remarks = []
        try:
            while line := self._lines.get(timeout=self.settings.timeout_s + extra_s):
                verdict, _, text = line.decode(errors="replace").strip().partition(" ")
                if verdict not in ("OK", "REFUSED", "UNUSABLE"):
                    remarks.append(f"{verdict} {text}")
                    continue
                self._unanswered -= 1
                if self._unanswered:  # it answers a request that was given up
                    continue
                if verdict == "REFUSED":
                    raise InstrumentError(f"video SLMs: {text}")
                if verdict == "UNUSABLE":
                    raise InputError(f"video SLMs: {text}")
                return text
        except queue.Empty:
            raise InstrumentError("video SLMs: their windows do not respond") from None
        self.close()
        said = " ".join(remarks)
        cure = _LIBRARIES if "xcb" in said or "shared object" in said else ""
        raise InstrumentError(
            f"video SLMs: their windows are gone; check that a desktop is running. "
            f"{cure}{said[:400]}".strip()
        )


def _miscounted(given: int, setup: Setup) -> str:
    cure = "list the screens of SLM1 to SLM4"
    if setup.holograms and setup.panels == 1:
        cure = "name one screen, or give a region 'panel: 2' under holograms"
    elif setup.holograms:
        cure = "list the screens of panel 1 and panel 2"
    return (
        f"screens names {counted(given, 'screen')}, and the bench has "
        f"{counted(setup.panels, 'panel')}; {cure}"
    )


def _distinct_rows(frame: Grey) -> Grey:
    """A frame of slits is one row over and over, so that row stands for it."""
    return frame if frame.strides[0] else frame[:1]


def _outer_changes(frame: Grey, before: Grey | None) -> list[int]:
    """The first and the last row that differ, or none."""
    if before is None or before.shape != frame.shape:
        return [0, len(frame) - 1]
    rows = np.flatnonzero((frame != before).any(axis=1)).tolist()
    return [*rows[:1], *rows[-1:]]


def _feed(stream: IO[bytes], requests: "queue.SimpleQueue[bytes]") -> None:
    """A frame does not fit in a pipe, so only this thread waits if the windows stop reading."""
    with suppress(OSError), stream:  # if they have ended, their last words say why
        while request := requests.get():
            stream.write(request)
            stream.flush()


def _relay(stream: IO[bytes], lines: "queue.SimpleQueue[bytes]") -> None:
    """A pipe cannot be read with a time-out on Windows, and a queue can."""
    with stream:
        for line in stream:
            lines.put(line)
    lines.put(b"")
