"""Commands for the user to type next."""

import os
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from labtomo.support.words import printable


def command_line(*arguments: object) -> str:
    """A labtomo command that can be pasted into the shell that started this one."""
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
