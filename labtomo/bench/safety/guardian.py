"""The job's side of the guardian: start that process, keep it informed, and dismiss it."""

import os
import pickle
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from typing import Any, Self

from labtomo.bench.safety import guardian_process
from labtomo.bench.safety.rescue import Rescue
from labtomo.events import warning_log
from labtomo.support.system.forks import kept_from_forks
from labtomo.support.system.interrupts import uninterrupted
from labtomo.support.system.notices import Notice
from labtomo.support.system.windows import own_console

log = warning_log(__name__, "guardian")

_DISMISSAL_S = 10.0  # it ends at once, unless it is sending a notice


class Guardian:
    """A process that lives for as long as this `with` block, and a little longer than the job.

    It is sent the changes to `guardian_process.Orders`, so one that has died can be replaced.
    """

    def __init__(self) -> None:
        self._orders: dict[str, Any] = {}
        self._process: subprocess.Popen[bytes] | None = None
        self._pipe = ExitStack()
        self._due_s: float | None = None

    def __enter__(self) -> Self:
        self._due_s = None
        self._orders |= {"job_id": os.getpid(), "search_path": list(sys.path), "within_s": None}
        try:
            with uninterrupted():
                self._start()
        except BaseException:
            self._dismiss()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        with uninterrupted():
            self._dismiss()

    def entrust(self, rescue: Rescue) -> None:
        """Say how the light is turned off."""
        try:
            self._order(rescue=pickle.dumps(rescue))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            log.warning(
                "If labtomo is killed, the light will stay on (%s). Define the driver and its "
                "Settings at the top level of a module.",
                error,
            )

    def allow(self, opening_s: float) -> None:
        """Say how long it took to open the device that turns the light off."""
        self._order(opening_s=opening_s)

    def keep_notice(self, notice: Notice) -> None:
        """Say whom to tell, and what about."""
        self._order(notice=pickle.dumps(notice))

    def expect(self, within_s: float | None, instrument: str | None) -> bool:
        """Promise the next call within that time. `instrument` is what the job now waits for.

        Returns true if the last promise was broken, so that the light may have been turned off.
        """
        with uninterrupted():
            due_s = self._due_s
            self._due_s = None if within_s is None else time.monotonic() + within_s
            self._order(within_s=within_s, instrument=instrument)
            late = due_s is not None and time.monotonic() > due_s
            if late and self._process:  # once it has ended, it cannot darken a later count
                self._dismiss()
                self._start()
        return late

    def _order(self, **changes: object) -> None:
        with uninterrupted():
            self._orders |= changes
            if self._process and not self._send(changes):
                self._dismiss()
                self._start()

    def _send(self, changes: dict[str, Any]) -> bool:
        assert self._process and self._process.stdin
        try:
            self._process.stdin.write(pickle.dumps(changes))
            self._process.stdin.flush()
        except OSError:
            return False
        return True

    def _start(self) -> None:
        # By its path, since importing its package would cost a second and 100 MB all night.
        command = [sys.executable, "-P", guardian_process.__file__]
        try:
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, **own_console()
            )
        except OSError as error:
            log.warning("If labtomo is killed, the light will stay on: no guardian (%s).", error)
            return
        assert self._process.stdin
        self._pipe.enter_context(kept_from_forks(self._process.stdin.fileno()))
        self._send(self._orders)

    def _dismiss(self) -> None:
        if not (process := self._process):
            return
        self._send({"dismissed": True})
        self._process = None
        self._pipe.close()
        assert process.stdin
        with suppress(OSError):
            process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            process.wait(_DISMISSAL_S)
