"""Ctrl-C and termination signals: act at once, except inside a write or a shutdown."""

import _thread
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

from labtomo.support.windows import on_console_close

_LAST_SECONDS = 4.8  # Windows allows five

_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    if hasattr(signal, name)
]


class _Gate:
    """Raises KeyboardInterrupt for the first signal only, so a second cannot spoil the clean-up."""

    def __init__(self) -> None:
        self.holds = 0
        self.waiting: str | None = None
        self.raised = False

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.waiting = self.waiting or signal.Signals(number).name
        self.release()

    def release(self) -> None:
        if self.waiting and not self.holds and not self.raised:
            self.raised = True
            raise KeyboardInterrupt(self.waiting)


def _installed_gate() -> _Gate | None:
    handler = signal.getsignal(signal.SIGTERM)
    return handler if isinstance(handler, _Gate) else None


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def interruptible() -> Iterator[None]:
    """Turn every signal that asks the process to end into one KeyboardInterrupt.

    Windows sends none when it closes the console. It is made to wait until this block has ended.
    """
    ended, closing = threading.Event(), ExitStack()

    def stop_and_wait() -> None:
        _thread.interrupt_main(signal.SIGTERM)
        ended.wait(_LAST_SECONDS)

    previous: dict[int, Callable[[int, FrameType | None], object] | int | None] = {}
    try:
        if _in_main_thread() and not _installed_gate():
            gate = _Gate()
            for number in _SIGNALS:
                # nohup ignores SIGHUP so that the run outlives its terminal.
                if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:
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
    """Inside `interruptible`, hold a signal back until this block has ended."""
    gate = _installed_gate() if _in_main_thread() else None
    if gate is None:
        yield
        return
    gate.holds += 1
    try:
        yield
    finally:
        gate.holds -= 1
    gate.release()
