"""The program behind video.py: a window on each panel's screen.

A request is a line of JSON with a command, its argument and the lengths of the pictures that follow
the line. The program answers `OK text` or `REFUSED text`, or `UNUSABLE text` if trying again cannot
help. It ends with its input.
"""

import json
import math
import queue
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QEvent, QEventLoop, Qt, QTimer, Signal
from PySide6.QtGui import QGuiApplication, QImage, QPainter, QPaintEvent, QRasterWindow, QScreen

from labtomo.support.system.windows import awake

_WATCH_EVERY_MS = 5000
_JUST_SEEN_S = 0.25  # within this, the look after one point serves as that before the next
_RGB = QImage.Format.Format_RGB32


class RefusedError(Exception):
    """The screens cannot be trusted to show the masks."""


class UnusableError(Exception):
    """This desktop can never be trusted to."""


class PanelWindow(QRasterWindow):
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
        self.picture = QImage(self.size(), _RGB)
        self.draw(bytes(self.width()))
        self.setVisible(True)

    def draw(self, pixels: bytes) -> None:
        """Fill the screen with grey levels, of which a single row stands for equal rows."""
        width = self.picture.width()
        height = self.picture.height()
        pixels *= width * height // len(pixels)
        grey = QImage(pixels, width, height, width, QImage.Format.Format_Grayscale8)
        self.picture = grey.convertToFormat(_RGB)
        self.seen_s = -math.inf
        self.update()
        QGuiApplication.sendEvent(self, QEvent(QEvent.Type.UpdateRequest))  # not on Qt's next tick

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.drawImage(0, 0, self.picture)

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Close:  # a stray Alt-F4
            event.ignore()
            return True
        return super().event(event)

    def on_screen(self, row: int | None = None) -> bool:
        """Whether the screen, read back, holds the picture or that row of it."""
        if self.home not in QGuiApplication.screens() or not self.isExposed():
            return False
        part = () if row is None else (0, row, self.picture.width(), 1)
        found = self.home.grabWindow(0, *part).toImage()
        wanted = self.picture.copy(*part) if part else self.picture
        sound = not found.isNull() and found.convertToFormat(_RGB) == wanted
        if not part:
            self.seen_s = time.monotonic() if sound else -math.inf
        return sound


class Panels(QGuiApplication):
    """The windows, and the requests to them."""

    requested = Signal()

    def __init__(self) -> None:
        super().__init__([])
        self.panels: list[PanelWindow] = []
        self.timeout_s = 0.0
        self.disturbed = ""
        self.watch = QTimer(self, interval=_WATCH_EVERY_MS)
        self.watch.timeout.connect(self.look)
        self.nudge = QTimer(self, interval=_WATCH_EVERY_MS)  # requests do not restart this one
        self.nudge.timeout.connect(_put_off_screen_saver)
        self.requests: queue.SimpleQueue[tuple[str, list[Any]]] = queue.SimpleQueue()
        self.requested.connect(self.answer)
        threading.Thread(target=self.listen, daemon=True).start()

    def listen(self) -> None:
        stream = sys.stdin.buffer
        while (line := stream.readline()).endswith(b"\n"):
            command, argument, lengths = json.loads(line)
            pictures = [stream.read(length) for length in lengths]
            if list(map(len, pictures)) != lengths:
                break
            self.requests.put((command, [argument, *pictures]))
            self.requested.emit()
        self.requests.put(("", []))
        self.requested.emit()

    def answer(self) -> None:
        command, arguments = self.requests.get()
        if not command:
            self.exit()
            return
        self.watch.stop()
        try:
            reply = f"OK {getattr(self, command)(*arguments) or ''}"
        except RefusedError as error:
            reply = f"REFUSED {error}"
        except UnusableError as error:
            reply = f"UNUSABLE {error}"
        sys.stdout.buffer.write(f"\n{reply}\n".encode())
        sys.stdout.buffer.flush()
        self.watch.start()

    def open(self, settings: dict[str, Any]) -> str:
        names = [self.platformName(), *(screen.name() for screen in self.screens())]
        if any("wayland" in name.lower() for name in names):  # its X server's are XWAYLAND0 etc.
            raise UnusableError(
                "Wayland lets a program neither place its windows nor read the screens back; "
                "log out, and choose an X11 (Xorg) session on the login screen"
            )
        self.timeout_s = settings["timeout_s"]
        screens = [_find(wanted) for wanted in settings["screens"]]
        if len(set(screens)) < len(screens):
            raise RefusedError("screens names one screen twice; each panel needs its own")
        for screen in screens:
            _require_fit(screen, settings["size"], settings["allow_primary"])
        self.panels = [PanelWindow(screen) for screen in screens]
        self.confirm("all")
        self.nudge.start()
        return "video screens " + ", ".join(map(_describe, screens))

    def draw(self, changes: list[dict[str, Any]], *pictures: bytes) -> None:
        """Draw the pictures, and wait until the given rows of each are on its screen."""
        rows = {self.panels[change["panel"]]: change["rows"] for change in changes}
        for panel, pixels in zip(rows, pictures, strict=True):
            panel.draw(pixels)
        for panel in self.panels:
            panel.raise_()
        self.wait_until(lambda panel: all(map(panel.on_screen, rows.get(panel, ()))))

    def confirm(self, which: str) -> str:
        """Wait until all the screens hold their pictures, or all but those just seen to."""
        since_s = math.inf if which == "all" else time.monotonic() - _JUST_SEEN_S
        looks = self.wait_until(lambda panel: panel.seen_s > since_s or panel.on_screen())
        return "at once" if looks == 1 else "late"

    def verify(self, _: None) -> None:
        if trouble := self.disturbed or self.trouble():
            raise RefusedError(trouble)

    def look(self) -> None:
        """Between requests: remember a disturbance, even if it passes."""
        self.disturbed = self.disturbed or self.trouble()

    def trouble(self, sound: Callable[[PanelWindow], bool] = PanelWindow.on_screen) -> str:
        for number, panel in enumerate(self.panels, 1):
            if not sound(panel):
                name = f"{'SLM' if len(self.panels) == 4 else 'panel '}{number}"
                return (
                    f"the screen of {name} does not hold its mask; check its cable, turn "
                    "off screen savers, notifications and colour management, and neither lock "
                    "the session nor use Remote Desktop or Wayland"
                )
        return ""

    def wait_until(self, sound: Callable[[PanelWindow], bool]) -> int:
        """Wait until every panel is sound, and return how many looks that took."""
        deadline_s = time.monotonic() + self.timeout_s
        looks = 1
        while trouble := self.trouble(sound):
            if time.monotonic() > deadline_s:
                self.disturbed = trouble
                raise RefusedError(trouble)
            pause = QEventLoop()
            QTimer.singleShot(min(looks, 8), pause.quit)
            pause.exec()
            looks += 1
        self.disturbed = ""
        return looks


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
