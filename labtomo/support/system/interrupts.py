"""Ctrl-C, Ctrl-Z and termination signals: act at once, except inside a write or a shutdown.

A request to stop is a state. It is raised as KeyboardInterrupt, but a finaliser or a library may
swallow that, so it is raised again at every later signal and every `raise_if_stopped`. Another
thread, which has no signals to send, makes its request through `stopping_on`.
"""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from types import FrameType

from labtomo.errors import causes
from labtomo.support.system.windows import on_console_close

_LAST_SECONDS = 4.8  # Windows allows five


def _signals(*names: str) -> list[signal.Signals]:
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


_REQUESTS_TO_STOP = _signals("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
# These end a process too, unless the program that calls labtomo has a use of its own for them.
_OTHER_FATAL = _signals(
    "SIGALRM", "SIGPROF", "SIGPWR", "SIGUSR1", "SIGUSR2", "SIGVTALRM", "SIGXCPU"
)
_CTRL_Z = getattr(signal, "SIGTSTP", None)
# What wakes the main thread. On Windows only Ctrl-C's signal cuts a sleep short.
_WAKE = getattr(signal, "SIGURG", signal.SIGINT)


class _Gate:
    """The handler of all these signals. Python runs it in the main thread."""

    def __init__(self) -> None:
        self.holds = 0
        self.stop_signal: str | None = None
        self.ctrl_z_pressed = False
        self.on_ctrl_z: Callable[[], None] = suspend
        self.on_wake: Callable[[], None] | None = None

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if number == _WAKE and self.on_wake:
            action = self.on_wake
            self.on_wake = None
            action()
            return
        if number == _CTRL_Z:
            self.ctrl_z_pressed = True
        elif number in _REQUESTS_TO_STOP + _OTHER_FATAL:
            self.stop_signal = self.stop_signal or signal.Signals(number).name
        self.release()

    def release(self) -> None:
        if self.holds:
            return
        if self.ctrl_z_pressed:
            self.ctrl_z_pressed = False
            self.on_ctrl_z()
        if self.stop_signal and not _cleaning_up():
            raise KeyboardInterrupt(self.stop_signal)


def _cleaning_up() -> bool:
    """Whether a KeyboardInterrupt is on its way out, so that a second would spoil the clean-up."""
    return any(isinstance(error, KeyboardInterrupt) for error in causes(sys.exception()))


@dataclass
class _Request:
    """Another thread's request to stop. It waits while `holds` blocks are uninterrupted."""

    stop: threading.Event
    holds: int = 0


_request: ContextVar[_Request | None] = ContextVar("request", default=None)


@contextmanager
def stopping_on(stop: threading.Event | None) -> Iterator[None]:
    """In this block and thread, `raise_if_stopped` acts as after Ctrl-C once `stop` is set."""
    token = _request.set(_Request(stop) if stop else _request.get())
    try:
        yield
    finally:
        _request.reset(token)


def _installed_gate() -> _Gate | None:
    handler = signal.getsignal(signal.SIGTERM)
    return handler if isinstance(handler, _Gate) else None


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _own_gate() -> _Gate | None:
    """The gate, if its signals reach the calling thread."""
    return _installed_gate() if _in_main_thread() else None


def _signals_to_take() -> Iterator[int]:
    for number in _REQUESTS_TO_STOP:
        # nohup ignores SIGHUP so that the run outlives its terminal.
        if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:
            yield number
    for number in _OTHER_FATAL + _signals("SIGTSTP", "SIGURG"):
        if signal.getsignal(number) == signal.SIG_DFL:
            yield number


@contextmanager
def interruptible() -> Iterator[None]:
    """Turn every signal that asks the process to end into KeyboardInterrupt.

    Windows sends none when it closes the console. It is made to wait until this block has ended.
    """
    ended = threading.Event()
    closing = ExitStack()

    def stop_and_wait() -> None:
        _thread.interrupt_main(signal.SIGTERM)
        ended.wait(_LAST_SECONDS)

    previous: dict[int, Callable[[int, FrameType | None], object] | int | None] = {}
    try:
        if _in_main_thread() and not _installed_gate():
            gate = _Gate()
            for number in _signals_to_take():
                previous[number] = signal.signal(number, gate)
            closing.enter_context(on_console_close(stop_and_wait))
        yield
    finally:
        ended.set()
        closing.close()
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold a request to stop back until this block has ended. A signal needs `interruptible`."""
    gate = _own_gate()
    held = [each for each in (gate, _request.get()) if each]
    for each in held:
        each.holds += 1
    try:
        yield
    finally:
        for each in held:
            each.holds -= 1
    if gate:
        gate.release()


def raise_if_stopped() -> None:
    """Raise KeyboardInterrupt if there is a request to stop. Long loops call this at every turn."""
    if gate := _own_gate():
        gate.release()
    request = _request.get()
    if request and request.stop.is_set() and not request.holds and not _cleaning_up():
        raise KeyboardInterrupt("asked to stop")


@contextmanager
def on_ctrl_z(action: Callable[[], None]) -> Iterator[None]:
    """Inside `interruptible`, have Ctrl-Z call `action`, which should end by calling `suspend`."""
    gate = _own_gate()
    if gate is None:
        yield
        return
    gate.on_ctrl_z = action
    try:
        yield
    finally:
        gate.on_ctrl_z = suspend


def suspend() -> None:
    """Stop the process as Ctrl-Z usually does, and return when it is continued."""
    if sys.platform != "win32":
        handler = signal.signal(signal.SIGTSTP, signal.SIG_DFL)
        try:
            signal.raise_signal(signal.SIGTSTP)
        finally:
            signal.signal(signal.SIGTSTP, handler)


def call_in_main_thread(action: Callable[[], None]) -> None:
    """Have the main thread call `action` wherever it is waiting, in `uninterrupted` too.

    The action may raise. It is not called outside `interruptible`, or while C code is running.
    """
    gate = _installed_gate()
    if gate is None or gate.on_wake or not isinstance(signal.getsignal(_WAKE), _Gate):
        return
    gate.on_wake = action
    if sys.platform == "win32":
        signal.raise_signal(_WAKE)
    else:
        signal.pthread_kill(threading.main_thread().ident or 0, _WAKE)
