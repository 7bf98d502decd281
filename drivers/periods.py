"""What the counters share when their own time base counts a continuous source."""

import time
from collections.abc import Callable

from labtomo.bench import Clock
from labtomo.errors import InputError

from .link import Link, LinkSettings

LONGEST_PERIOD_S = 100
"""An SR400 holds this much of ten million counts a second. Longer counts are several periods."""
_CRYSTALS_DIFFER = 1e-3
_POLL_S = 0.002


def refuse_gate_keys(settings: LinkSettings, *names: str) -> None:
    """Raise if the config gives any of these settings, which would silently do nothing."""
    for name in names:
        if name in settings.model_fields_set:
            key = type(settings).model_fields[name].alias or name
            raise InputError(
                f"{key} does not go with 'source: continuous', which has no gates; delete it"
            )


def wait_out(link: Link, clock: Clock, period_s: float, complete: Callable[[], bool]) -> None:
    """Return once the period that has just begun is complete. The computer does not time it."""
    clock.sleep(period_s)
    slack_s = _CRYSTALS_DIFFER * period_s / clock.speed if clock.speed else 0.0
    deadline_s = time.monotonic() + slack_s + link.timeout_s
    while True:
        asked_s = time.monotonic()
        if complete():
            return
        if asked_s > deadline_s:
            raise link.error(
                f"a count of {period_s:g} s did not end; it may have lost power, or been stopped "
                "on its panel"
            )
        time.sleep(_POLL_S)
