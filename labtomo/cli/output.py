"""Messages for the person at the terminal. They go to standard error; results do not."""

import logging
import os
import shlex
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from labtomo.support.words import printable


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


def command_line(*arguments: object) -> str:
    """A labtomo command that can be pasted into the shell that started this one."""
    import shutil

    started_as = Path(sys.argv[0])
    program = "labtomo"
    if started_as.stem == "labtomo" and not shutil.which("labtomo"):
        program = sys.argv[0]
        with suppress(ValueError):
            program = os.path.join(".", started_as.relative_to(Path.cwd()))  # noqa: PTH118
    words = [program, *map(str, arguments)]
    if os.name == "nt":
        return printable(subprocess.list2cmdline(words))
    return " ".join(map(_shell_word, words))


def _shell_word(word: str) -> str:
    """Control characters are spelt out, in the quotes that bash and zsh read back."""
    if word.isprintable():
        return shlex.quote(word)
    spelt = (
        char
        if char.isprintable() and char not in "'\\"
        else "".join(f"\\{byte:03o}" for byte in os.fsencode(char))
        for char in word
    )
    return f"$'{''.join(spelt)}'"
