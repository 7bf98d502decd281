"""Numbers as people type them. Errors say what is wrong; the caller adds where."""

import cmath
import re
from contextlib import suppress
from decimal import Decimal

from labtomo.errors import InputError, quoted

_SIGNS = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}([ ']\d{3})+([.,]\d+)?")
_THOUSANDS = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d+)?")
    for mark, other in (".,", ",.")
}
OTHER_MARK = {".": ",", ",": "."}


def tidy(text: str) -> str:
    """Plain minus signs and spaces, and no spaces or apostrophes between thousands."""
    text = text.translate(_SIGNS).strip()
    return re.sub("[ ']", "", text) if _SPACED_THOUSANDS.fullmatch(text) else text


def decimal_mark(text: str) -> str | None:
    """The decimal mark that a tidy number implies: "" if it has none, None if it is ambiguous."""
    marks = re.findall("[.,]", text)
    if not marks:
        return ""
    if not _THOUSANDS[marks[0]].fullmatch(text):
        return str(marks[-1])
    return None if len(marks) == 1 else OTHER_MARK[marks[0]]


def ambiguity(text: str) -> InputError:
    """The error for a number such as 1,234."""
    mark = "," if "," in text else "."
    return InputError(
        f"{quoted(text)} is ambiguous: '{mark}' may mark decimals or thousands; "
        f"write {text.replace(mark, '')}, or {text.replace(mark, '.')}0"
    )


def parse_real(text: str, mark: str | None = None) -> float:
    """A finite float. `mark` settles 1,234 and 1.234; without it a point marks decimals."""
    return float(_plain_real(text, mark))


def parse_integer(text: str) -> int:
    """A whole number, which may be written 6e4, 60_000 or 60 000."""
    if decimal_mark(tidy(text)) is None:
        raise InputError(
            f"{quoted(text)} is ambiguous: the mark may stand for decimals or thousands; "
            "write the whole number without it"
        )
    number = Decimal(_plain_real(text, None))
    if number != number.to_integral_value():
        raise InputError(f"{quoted(text)} is not a whole number; give one")
    return int(number)


def _plain_real(text: str, mark: str | None) -> str:
    """The number in Python's own spelling."""
    plain = tidy(text)
    own_mark = decimal_mark(plain)
    if own_mark is None and mark is None and "," in plain:
        raise ambiguity(plain)
    mark = own_mark or mark or "."
    if _THOUSANDS[OTHER_MARK[mark]].fullmatch(plain):
        plain = plain.replace(OTHER_MARK[mark], "")
    plain = plain.replace(",", ".")
    try:
        number = float(plain)
    except ValueError:
        raise InputError(f"{quoted(text)} is not a number; write it as 12, 0.5 or 6e4") from None
    _require_finite(number, text)
    return plain if number else "0"


def parse_complex(text: str) -> complex:
    """A finite complex number such as 0.5-0.5j, with i or j, and either decimal mark."""
    with suppress(ValueError):  # Python's own spelling, which a large table has in every cell
        if cmath.isfinite(number := complex(text)):
            return number
    plain = text.translate(_SIGNS).strip().lower().replace(",", ".")
    plain = re.sub(r"\s*([+-])\s*", r"\1", plain).replace("+-", "-")
    plain = re.sub(r"\s*\*?\s*[ij](?=\)?$)", "j", plain)
    try:
        number = complex(plain)
    except ValueError:
        raise InputError(
            f"{quoted(text)} is not a complex number; write it as 1, 0.5j or 0.5-0.5j"
        ) from None
    _require_finite(number, text)
    return number


def _require_finite(number: complex, text: str) -> None:
    if not cmath.isfinite(number):
        raise InputError(f"{quoted(text)} is not a finite number; give the real value")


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
        plain = match[1]
        unit_s = SECONDS[match[2].lower()]
    return parse_real(plain) * unit_s
