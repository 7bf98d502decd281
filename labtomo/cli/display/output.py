"""Messages for the person at the terminal. They go to standard error; results do not."""

import logging
import sys
from collections.abc import Iterable
from contextlib import suppress

from labtomo.events import Finding
from labtomo.support.words import printable

_SUBJECT_WIDTH = len("measurement")


def tell(message: str) -> None:
    """Print a message. A closed terminal or pipe must not end a run."""
    with suppress(OSError, ValueError, AttributeError):  # closed, or None
        sys.stderr.write(printable(message) + "\n")  # one write, so threads do not mix their lines
        sys.stderr.flush()


def warn(warnings: Iterable[str], said: Iterable[str] = ()) -> None:
    """Print each warning once, unless it has been `said` before."""
    known = set(said)
    for warning in dict.fromkeys(warnings):
        if warning not in known:
            tell(f"Warning: {warning}")


class WarningHandler(logging.Handler):
    """Shows the library's logged warnings."""

    def emit(self, record: logging.LogRecord) -> None:
        warn([record.getMessage()])


def print_finding(finding: Finding) -> None:
    """One line of a check or an alignment."""
    verdict = "ok" if finding.ok else "FIX"
    print(printable(f"{verdict:<5}{finding.subject:<{_SUBJECT_WIDTH}} {finding.text}"), flush=True)
