"""Notice a counter that has had more triggers than there were pulses."""

import time

from labtomo.bench.devices import LiveCounter
from labtomo.bench.setup import Setup
from labtomo.errors import InstrumentError

_CRYSTAL_TOLERANCE = 1e-4  # between the generator's and the computer's


class EndWatch:
    """Make it just before a burst, and call it meanwhile.

    A counter that triggers twice on a pulse is finished before the last one is due. Its count then
    holds the light of fewer pulses than it has gates.
    """

    def __init__(self, counter: LiveCounter, pulses: int, setup: Setup) -> None:
        self._counter, self._due_s = counter, time.monotonic()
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
