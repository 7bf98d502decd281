"""Every exchange with an open bench has a deadline, and Ctrl-Z turns the light off first."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from labtomo.bench.safety.guardian import Guardian
from labtomo.errors import InstrumentError
from labtomo.events import warning_log
from labtomo.support.system.interrupts import (
    call_in_main_thread,
    on_ctrl_z,
    raise_if_stopped,
    suspend,
)

log = warning_log(__name__, "light")

_LONGEST_IDLE_S = 600.0  # with the light on; choosing an adaptive stage takes far less
_LOOK_EVERY_S = 0.5
_SLOW_CLOCK = 1.1  # an instrument's seconds may be this much longer than the computer's


class Paused(InstrumentError):
    """The job stood still, so the bench must be opened and the count made again. It is no fault."""


class _Abandoned(BaseException):
    """Leaves a driver's call. It is no Exception, so that the driver lets it through."""


class Interlock:
    """Watches a bench of real instruments while it is `engaged`.

    `lit` says whether the light may be on. `close_bench` must clear it if the light went off.
    """

    def __init__(self, close_bench: Callable[[], None]) -> None:
        self.guardian = Guardian()
        self.lit = False
        self._close_bench = close_bench
        self._patience_s: float | None = None
        self._due_s: float | None = None
        self._exchanging = False
        self._suspending = False
        self._paused = False

    @contextmanager
    def engaged(self, patience_s: float) -> Iterator[None]:
        """In this block, a call may end `patience_s` later than it is expected to."""
        ended = threading.Event()
        with ExitStack() as stack:
            stack.enter_context(self.guardian)
            stack.enter_context(on_ctrl_z(self._on_ctrl_z))
            if threading.current_thread() is threading.main_thread():  # no other takes signals
                watchdog = threading.Thread(target=self._watch, args=[ended], daemon=True)
                watchdog.start()
                stack.callback(watchdog.join)
                stack.callback(ended.set)
            stack.callback(setattr, self, "_patience_s", None)
            self._patience_s = patience_s
            yield

    def reconnected(self) -> None:
        """The bench has been opened afresh, so nothing remains of a pause."""
        self._paused = False

    @contextmanager
    def exchange(self, instrument: str, expected_s: float = 0.0) -> Iterator[None]:
        """A part of a measurement. It raises Paused if the job stood still before or in it."""
        raise_if_stopped()
        if self._patience_s is None:
            yield
            return
        try:
            with self.deadline(instrument, expected_s):
                try:
                    self._exchanging = True
                    self._raise_if_paused()
                    yield
                finally:
                    self._exchanging = False
        finally:
            if self._suspending:
                self._suspend()
        self._raise_if_paused()

    @contextmanager
    def deadline(self, instrument: str, expected_s: float = 0.0) -> Iterator[None]:
        """Raise InstrumentError if this block takes too long, from inside it if that can be done.

        If it cannot, the guardian turns the light off a few seconds later.
        """
        if self._patience_s is None:
            yield
            return
        allowed_s = _SLOW_CLOCK * expected_s + self._patience_s
        self._expect(allowed_s, instrument)
        due_s = time.monotonic() + allowed_s
        try:
            try:
                self._due_s = due_s
                yield
            finally:
                self._due_s = None
        except _Abandoned:
            pass
        finally:
            overdue = time.monotonic() > due_s
            self._expect(_LONGEST_IDLE_S if self.lit else None)
        if overdue:
            raise InstrumentError(
                f"{instrument} did not answer in {allowed_s:.0f} s; check its power and its "
                "cable, or raise the bench's hang_timeout if it is meant to be that slow"
            )

    def _expect(self, within_s: float | None, instrument: str | None = None) -> None:
        if self.guardian.expect(within_s, instrument):
            self._paused = True

    def _raise_if_paused(self) -> None:
        if self._paused:
            raise Paused("labtomo stood still, and the count that was under way is made again")

    def _watch(self, ended: threading.Event) -> None:
        while not ended.wait(_LOOK_EVERY_S):
            if self._overdue():
                call_in_main_thread(self._abandon_if_overdue)

    def _overdue(self) -> bool:
        due_s = self._due_s
        return due_s is not None and time.monotonic() > due_s

    def _abandon_if_overdue(self) -> None:
        if self._overdue():  # the call may have returned since the watchdog looked
            raise _Abandoned

    def _on_ctrl_z(self) -> None:
        if self._suspending:
            return
        self._suspending = True
        if self._exchanging:  # the shutter may share its port with the driver that is talking
            raise _Abandoned
        self._suspend()

    def _suspend(self) -> None:
        try:
            self._paused = True
            if self.lit:
                self._close_bench()
            if self.lit:
                log.warning("Ctrl-Z is ignored, because the light could not be turned off.")
            else:
                suspend()
        finally:
            self._suspending = False
