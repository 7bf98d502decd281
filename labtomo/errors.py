"""The failures that labtomo explains to its user, each with its exit status."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

LIGHT_IN_DOUBT = "THE LIGHT MAY STILL BE ON: block the beam by hand"


class LabtomoError(Exception):
    """The base of labtomo's errors. Its message is complete without a traceback."""

    exit_status = 3


class InputError(LabtomoError, ValueError):
    """A file or an argument cannot be used. The message names the place and the cure."""

    exit_status = 2


class NoEstimateError(InputError):
    """The input is sound, but its counts do not fix a state, or do not yet."""

    def __init__(self, message: str, obstacle: str = "") -> None:
        super().__init__(message)
        self.obstacle = obstacle


class InstrumentError(LabtomoError):
    """An instrument failed, or gave an answer that cannot be trusted."""


class LightError(InstrumentError):
    """The work is done, but the light could not be turned off."""


class StorageError(LabtomoError):
    """A result cannot be written."""


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """An exception, then the one that was being handled when it arose, and so on."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__context__


@contextmanager
def blamed(place: object) -> Iterator[None]:
    """Put a place in front of an InputError that names none."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggest(word: str, valid: Iterable[str]) -> str:
    """Name the valid word nearest to a wrong one, and list them all if none is close."""
    choices = list(valid)
    if not choices:
        return "there is none to choose from"
    if close := get_close_matches(word.lower(), choices, n=1):
        return f"did you mean '{close[0]}'?"
    nearest = get_close_matches(word.lower(), choices, n=1, cutoff=0)[0]
    return f"the nearest is '{nearest}', of: {', '.join(choices)}"


def quoted(value: object, width: int = 40) -> str:
    """A user's value for a message: short, and with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= width else text[:width] + "...")
