"""The bench's time: real, sped up, or virtual."""

import time
from abc import ABC, abstractmethod

from labtomo.support.system.interrupts import raise_if_stopped


class Clock(ABC):
    """The bench's time, in seconds from an arbitrary origin.

    `speed` is the bench seconds that pass in a real second. It is None for a virtual clock.
    """

    speed: float | None

    @abstractmethod
    def now_s(self) -> float:
        """The present time."""

    @abstractmethod
    def sleep(self, duration_s: float) -> None:
        """Let that much time pass."""


class WallClock(Clock):
    """Real time, or a multiple of it."""

    speed: float

    def __init__(self, speed: float = 1.0) -> None:
        self.speed = speed

    def now_s(self) -> float:
        return time.perf_counter() * self.speed

    def sleep(self, duration_s: float) -> None:
        end_s = self.now_s() + duration_s
        # In slices, because on Windows only Ctrl-C cuts a sleep short and other signals wait.
        while (left_s := end_s - self.now_s()) > 0:
            raise_if_stopped()
            time.sleep(min(left_s / self.speed, 0.2))


class VirtualClock(Clock):
    """Time that passes only when it is slept through, which takes none."""

    speed = None

    def __init__(self) -> None:
        self._now_s = 0.0

    def now_s(self) -> float:
        return self._now_s

    def sleep(self, duration_s: float) -> None:
        self._now_s += max(0.0, duration_s)
