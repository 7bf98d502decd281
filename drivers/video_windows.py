"""The program behind video.py: a window on each panel's screen.

It reads one JSON request a line, answers `OK text` or `REFUSED text`, and ends with its input.
"""

import json
import shutil
import signal
import subprocess
import sys
import threading
import time
import zlib
from typing import Any

from PySide6.QtCore import QEvent, QEventLoop, Qt, QTimer, Signal
from PySide6.QtGui import QGuiApplication, QImage, QPainter, QPaintEvent, QRasterWindow, QScreen

from labtomo.support.windows import awake

_WATCH_EVERY_MS = 5000
_RGB = QImage.Format.Format_RGB32


class RefusedError(Exception):
    """The screens cannot be trusted to show the masks."""


class Panel(QRasterWindow):
    """A borderless window that fills one screen, above all others and without a cursor."""

    def __init__(self, screen: QScreen) -> None:
        super().__init__()
        self.home = screen
        kinds = Qt.WindowType
        self.setFlags(
            kinds.FramelessWindowHint
            | kinds.WindowStaysOnTopHint
            | kinds.WindowDoesNotAcceptFocus
            | kinds.X11BypassWindowManagerHint
            | kinds.Tool
        )
        self.setScreen(screen)
        self.setGeometry(screen.geometry())
        self.setCursor(Qt.CursorShape.BlankCursor)
        self.draw(bytes(self.width()))
        self.setVisible(True)

    def draw(self, row: bytes) -> None:
        """Fill the screen with equal rows of grey levels."""
        pixels = row * self.height()
        grey = QImage(pixels, len(row), self.height(), len(row), QImage.Format.Format_Grayscale8)
        self.picture = grey.convertToFormat(_RGB)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.drawImage(0, 0, self.picture)

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Close:  # a stray Alt-F4
            event.ignore()
            return True
        return super().event(event)

    def on_screen(self) -> bool:
        """Whether the screen, read back, holds the picture."""
        if self.home not in QGuiApplication.screens() or not self.isExposed():
            return False
        found = self.home.grabWindow(0).toImage()
        # Wayland lets no program read the screen.
        return found.isNull() or found.convertToFormat(_RGB) == self.picture


class Panels(QGuiApplication):
    """The four windows, and the requests to them."""

    requested = Signal(str)

    def __init__(self) -> None:
        super().__init__([])
        self.panels: list[Panel] = []
        self.timeout_s = 0.0
        self.disturbed = ""
        self.watch = QTimer(self, interval=_WATCH_EVERY_MS)
        self.watch.timeout.connect(self.look)
        self.nudge = QTimer(self, interval=_WATCH_EVERY_MS)  # requests do not restart this one
        self.nudge.timeout.connect(_put_off_screen_saver)
        self.requested.connect(self.answer)
        threading.Thread(target=self.listen, daemon=True).start()

    def listen(self) -> None:
        for line in sys.stdin:
            self.requested.emit(line)
        self.requested.emit("")

    def answer(self, line: str) -> None:
        if not line:
            self.exit()
            return
        [(command, argument)] = json.loads(line).items()
        self.watch.stop()
        try:
            reply = f"OK {getattr(self, command)(argument) or ''}"
        except RefusedError as error:
            reply = f"REFUSED {error}"
        sys.stdout.buffer.write(f"\n{reply}\n".encode())
        sys.stdout.buffer.flush()
        self.watch.start()

    def open(self, settings: dict[str, Any]) -> str:
        self.timeout_s = settings["timeout_s"]
        screens = [_find(wanted) for wanted in settings["screens"]]
        if len(set(screens)) < len(screens):
            raise RefusedError("screens names one screen twice; each panel needs its own")
        for screen in screens:
            _require_fit(screen, settings["size"], settings["allow_primary"])
        self.panels = [Panel(screen) for screen in screens]
        self.wait_until_shown()
        self.nudge.start()
        return "video screens " + ", ".join(map(_describe, screens))

    def show(self, rows: list[str]) -> None:
        for panel, row in zip(self.panels, rows, strict=True):
            panel.draw(zlib.decompress(bytes.fromhex(row)))
            panel.raise_()
        self.wait_until_shown()

    def verify(self, _: None) -> None:
        if trouble := self.disturbed or self.trouble():
            raise RefusedError(trouble)

    def look(self) -> None:
        """Between requests: remember a disturbance, even if it passes."""
        self.disturbed = self.disturbed or self.trouble()

    def trouble(self) -> str:
        for number, panel in enumerate(self.panels, 1):
            if not panel.on_screen():
                return (
                    f"the screen of SLM{number} does not hold its mask; check its cable, turn "
                    "off screen savers, notifications and colour management, and neither lock "
                    "the session nor use Remote Desktop"
                )
        return ""

    def wait_until_shown(self) -> None:
        deadline_s = time.monotonic() + self.timeout_s
        while True:
            pause = QEventLoop()
            QTimer.singleShot(8, pause.quit)
            pause.exec()
            self.disturbed = self.trouble()
            if not self.disturbed:
                return
            if time.monotonic() > deadline_s:
                raise RefusedError(self.disturbed)


def _describe(screen: QScreen) -> str:
    number = QGuiApplication.screens().index(screen) + 1
    name = " ".join(filter(None, (screen.name(), screen.serialNumber())))
    size = screen.size() * screen.devicePixelRatio()
    return f"{number} ({name}, {size.width()} x {size.height()})"


def _find(wanted: str) -> QScreen:
    screens = QGuiApplication.screens()
    found = [screen for screen in screens if wanted in (screen.name(), screen.serialNumber())]
    found = found or [screen for number, screen in enumerate(screens, 1) if wanted == str(number)]
    if len(found) != 1:
        raise RefusedError(
            f"{len(found) or 'no'} screens are called {wanted!r}; "
            f"choose from {', '.join(map(_describe, screens))}"
        )
    return found[0]


def _require_fit(screen: QScreen, size: list[int], allow_primary: bool) -> None:
    if screen is QGuiApplication.primaryScreen() and not allow_primary:
        problem = "is the operator's own; choose another, or add 'allow_primary: true'"
    elif screen.devicePixelRatio() != 1:
        problem = f"is scaled to {screen.devicePixelRatio():.0%}; set its scale to 100 %"
    elif [screen.size().width(), screen.size().height()] != size:
        problem = f"is not {size[0]} x {size[1]}; set its resolution, or correct panel_size_px"
    elif screen.depth() < 24:
        problem = "cannot show 256 grey levels; set it to 24-bit colour"
    else:
        return
    raise RefusedError(f"screen {_describe(screen)} {problem}")


def _put_off_screen_saver() -> None:
    if xset := shutil.which("xset"):
        subprocess.run([xset, "s", "reset"], capture_output=True, check=False)


if __name__ == "__main__":
    for name in {"SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"} & set(dir(signal)):
        signal.signal(getattr(signal, name), signal.SIG_IGN)  # the light goes off first
    with awake(display=True):
        Panels().exec()
