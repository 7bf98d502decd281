"""What is watched during a count: the rate, which protects the APD, and a counter's early end."""

import math
import time
from collections.abc import Iterator

from labtomo.bench.devices import LiveCounter
from labtomo.bench.setup import Setup
from labtomo.errors import InstrumentError

NEAR_LIMIT = 0.8  # the share of the limit from which a rate draws a warning
_WATCH_EVERY_S = 1.0
LONGEST_UNWATCHED_S = 3.0
_SHOT_NOISE_SIGMAS = 5


class CountRateError(InstrumentError):
    """The APD gets too much light. Trying again would only harm it."""


def enforce_limit(counts: int, duration_s: float, setup: Setup) -> None:
    """Raise if that many counts in that time are past the limit."""
    if _too_many(counts, duration_s, setup):
        raise CountRateError(
            f"the APD counts {counts / duration_s:.0f} /s, over the max_count_rate of "
            f"{setup.max_count_rate_hz:g} /s; check the attenuators and shut out stray light"
        )


def _too_many(counts: int, duration_s: float, setup: Setup) -> bool:
    if setup.max_count_rate_hz is None:
        return False
    allowed = setup.max_count_rate_hz * duration_s
    # Among a night's 50,000 looks, shot noise alone must not stop a run that is under the limit.
    return counts > allowed + _SHOT_NOISE_SIGMAS * math.sqrt(allowed + 1)


def safe_pieces(gates: int, setup: Setup) -> Iterator[int]:
    """Split gates that cannot be watched, so that the limit is tested every few seconds."""
    longest = gates
    if setup.max_count_rate_hz is not None:
        longest = math.ceil(LONGEST_UNWATCHED_S * setup.repetition_rate_hz)
    while gates > 0:
        yield min(longest, gates)
        gates -= longest


class RateWatch:
    """Call it during a burst. Each second it tests that second's counts, and the burst's."""

    def __init__(self, counter: LiveCounter, setup: Setup) -> None:
        self._counter = counter
        self._setup = setup
        self._first = self._last = (0, setup.clock.now_s())

    def __call__(self) -> None:
        setup = self._setup
        clock = self._setup.clock
        asked_s = clock.now_s()
        if asked_s < self._last[1] + _WATCH_EVERY_S:
            return
        counts = self._counter.peek()
        for before, since_s in (self._last, self._first):
            if _too_many(counts - before, clock.now_s() - since_s, setup):
                counts = min(counts, self._counter.peek())  # one garbled reply is no reason to stop
                enforce_limit(counts - before, clock.now_s() - since_s, setup)
        # A count cannot fall: this one is garbled, or the counter has just finished.
        if counts >= self._last[0]:
            self._last = counts, asked_s


_CRYSTAL_TOLERANCE = 1e-4  # between the generator's and the computer's


class EndWatch:
    """Make it just before a burst, and call it meanwhile.

    A counter that triggers twice on a pulse is finished before the last one is due. Its count then
    holds the light of fewer pulses than it has gates.
    """

    def __init__(self, counter: LiveCounter, pulses: int, setup: Setup) -> None:
        self._counter = counter
        self._due_s = time.monotonic()
        if counter.ends_with_burst and (speed := setup.clock.speed):
            burst_s = (pulses - 1) / setup.repetition_rate_hz / speed
            self._due_s += burst_s * (1 - _CRYSTAL_TOLERANCE)

    def __call__(self) -> None:
        # The time is taken again after the reply, so that a slow one raises no alarm.
        if self._early() and self._counter.complete() and self._early():
            raise InstrumentError(
                "the counter finished before the last pulse, so it triggers twice on some pulses; "
                "terminate the generator's cable, and set the trigger level half-way up the pulse"
            )

    def _early(self) -> bool:
        return time.monotonic() < self._due_s
