"""The `notify` key: a command to run when something happens to a run."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Annotated

from pydantic import BeforeValidator

from labtomo.config.fields import Text
from labtomo.errors import InputError, quoted


def _arguments(value: object) -> object:
    if value is None:
        return ()
    if not isinstance(value, list | tuple):
        raise InputError(
            "expected a list of a program and its arguments, such as [python, tell.py]; "
            "no shell splits a line into words"
        )
    if value and not value[0]:
        raise InputError("the first entry must name a program")
    if value and PureWindowsPath(str(value[0]).rstrip(". ")).suffix.lower() in (".bat", ".cmd"):
        raise InputError(
            "Windows would pass a batch file's arguments to a shell; "
            "name a program, or ask for the shell yourself with [cmd, /c, FILE]"
        )
    return value


Arguments = Annotated[tuple[Text, ...], BeforeValidator(_arguments)]


@dataclass(frozen=True)
class NotifyCommand:
    """A program with its arguments, which runs in the folder of the experiment file."""

    words: tuple[str, ...]
    folder: Path
    timeout_s: float

    @property
    def arguments(self) -> list[str]:
        """The words, with the program's path made absolute: Windows ignores the folder for it."""
        program = self.words[0]
        if "/" in program or "\\" in program:
            program = str(self.folder / os.path.expanduser(program.replace("\\", "/")))  # noqa: PTH111
        return [program, *self.words[1:]]

    @property
    def warnings(self) -> tuple[str, ...]:
        if shutil.which(self.arguments[0]):
            return ()
        return (
            f"notify: there is no program {quoted(self.words[0], 200)}, so nobody will be told; "
            "give its path, such as ./tell or C:/tools/tell.exe",
        )

    def __str__(self) -> str:
        return f"{list(self.words)}, for at most {self.timeout_s:g} s"
