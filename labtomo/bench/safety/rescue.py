"""How the guardian turns the light off: it opens that one device, and no other."""

import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

from labtomo.bench.devices import AOM
from labtomo.bench.safety.reservation import InUseError, borrowed
from labtomo.bench.setup import Setup
from labtomo.bench.timed import STILL_ON, NoShutter

_WAITS_S = (0.5, 1.5)  # a port may stay busy for a moment after its process has died


@dataclass(frozen=True)
class Rescue:
    """What another process needs to make a bench's AOM or shutter. `addresses` are the bench's."""

    driver: type[AOM]
    settings: Any
    setup: Setup
    addresses: tuple[str, ...]

    def carry_out(self, job_is_gone: bool) -> str:
        """Turn the light off, and return a sentence on it. Raises if the device fails."""
        if issubclass(self.driver, NoShutter):
            return STILL_ON
        with ExitStack() as reservation:
            if job_is_gone:  # one that lives still holds the reservation
                try:
                    reservation.enter_context(borrowed(self.addresses))
                except InUseError:
                    return "Another labtomo has taken the bench since, and looks after the light."
            self._insist()
        return "The light has been turned off."

    def _insist(self) -> None:
        for wait_s in _WAITS_S:
            with suppress(Exception):
                self._switch_off()
                return
            time.sleep(wait_s)
        self._switch_off()

    def _switch_off(self) -> None:
        device = self.driver(self.settings, self.setup)
        try:
            device.open()
            device.off()
        finally:
            with suppress(Exception):
                device.close()
