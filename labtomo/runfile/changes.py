"""Which settings of a bench alter its counts, and how two benches differ in them."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from labtomo.bench import Setup
from labtomo.bench.calibration import Calibration
from labtomo.runfile.programme import same
from labtomo.runfile.run import Run

# How a device is reached. Every other setting of a driver is taken to alter the counts.
_LINK = re.compile(
    r"(\w+_)?(address|host|hostname|url|baud|baud_?rate|time_?out(_m?s)?|retries|password)"
    r"|((serial|com|tcp|udp|usb)_)?port|ip|(visa_)?resource(_name)?|visa_library|serial_number"
    r"|interface|stop_bits|data_bits|parity|flow_control|(read_|write_)termination|allow_primary"
    r"|pull_down|light_delay"  # they only describe the wiring, and are sent to no instrument
)


def counting_settings(setup: Setup) -> dict[str, Any]:
    """By their keys under `bench`. A simulator's own are part of the run's identity instead."""
    own = {} if setup.simulator else setup.backends
    kept = {key: own[key] for key in own if not _LINK.fullmatch(key.rpartition(".")[2])}
    return {"settling_time": setup.settling_time_s} | kept


def counter_settings(setup: Setup) -> dict[str, str]:
    """The counter's, as text for a calibration's manifest."""
    return {
        key.removeprefix("counter."): _text(value)
        for key, value in counting_settings(setup).items()
        if key.startswith("counter.")
    }


def differences(before: Mapping[str, Any], now: Mapping[str, Any], prefix: str) -> tuple[str, ...]:
    """In words, with numbers in SI units. A setting that one side does not know is skipped."""
    return tuple(
        f"'{prefix}{key}' from {_text(before[key])} to {_text(now[key])}"
        for key in before
        if key in now and not same(_value(before[key]), _value(now[key]))
    )


def counter_warnings(calibration: Calibration, *setups: Setup) -> Iterator[str]:
    """If the counter of any of those benches is not set as it was for the calibration."""
    known = json.loads(calibration.counter or "{}")
    found = (differences(known, counter_settings(setup), "bench.counter.") for setup in setups)
    if changes := dict.fromkeys(change for some in found for change in some):
        yield (
            f"The counter's settings have changed since the calibration in {calibration.source}: "
            f"{', '.join(changes)}. Its dark counts and its detector's response may not hold, and "
            "the error bars leave that out. Set the counter as it was, or calibrate again."
        )


def file_warnings(run: Run) -> Iterator[str]:
    """On a run's damage, and on the changes of the bench that were accepted during it."""
    yield from run.damage.sentences()
    if changes := [change for sitting in run.counted for change in sitting.changes]:
        yield (
            f"The bench was changed between sittings, with --accept-changes: {', '.join(changes)}. "
            "Counts from before and after may not be comparable, and the error bars leave that out."
        )


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value, default=str)


def _value(value: Any) -> Any:
    with suppress(ValueError):
        return float(_text(value))
    return _text(value)
