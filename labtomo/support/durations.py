"""Times as people and counters write them: 5, 5 s, 200 ms or 00:00:05."""

import re

from labtomo.errors import InputError, quoted
from labtomo.support.numbers import parse_real, tidy

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanoseconds"), 1e-9),
    **dict.fromkeys(("ps", "picoseconds"), 1e-12),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0),
}
CLOCK = re.compile(r"(?:(\d{1,3}) days?,? )?(?:(\d{1,4}):)?(\d{1,4}):([0-5]\d(?:[.,]\d+)?)")
_WITH_UNIT = re.compile(r"(.*[\d.])\s*([^\W\d]+)\.?")


def has_unit(text: str) -> bool:
    """Whether a time is more than a bare number."""
    return bool(CLOCK.fullmatch(text) or _WITH_UNIT.fullmatch(text))


def parse_seconds(text: str, unit_s: float = 1.0) -> float:
    """A time in seconds. A bare number is in units of `unit_s`; 01:30 is a minute and a half."""
    plain = tidy(text)
    if clock := CLOCK.fullmatch(plain):
        days, hours, minutes, seconds = (float(x.replace(",", ".")) for x in clock.groups("0"))
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    if match := _WITH_UNIT.fullmatch(plain):
        if match[2].lower() not in SECONDS:
            raise InputError(f"{quoted(text)} is not a time; write it as 5 s, 200 ms or 00:00:05")
        plain, unit_s = match[1], SECONDS[match[2].lower()]
    return parse_real(plain) * unit_s
