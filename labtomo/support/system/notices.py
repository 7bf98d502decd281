"""Run the user's `notify` command. The guardian does so too, so this imports very little."""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from labtomo.events import warning_log
from labtomo.support.system.windows import own_console
from labtomo.support.words import printable

log = warning_log(__name__, "notify")

_LONGEST_MESSAGE = 2000


@dataclass(frozen=True)
class Notice:
    """A command, and the `facts` that it gets as LABTOMO_ variables beside the event."""

    arguments: tuple[str, ...]
    folder: str
    timeout_s: float
    facts: Mapping[str, str]

    def with_facts(self, **facts: object) -> "Notice":
        return replace(self, facts={**self.facts, **{key: str(facts[key]) for key in facts}})

    def send(self, event: str, message: str) -> None:
        """Run the command, and wait for it. Its failure is only a warning."""
        message = printable(message.replace("\0", ""))[:_LONGEST_MESSAGE]
        facts = {**self.facts, "EVENT": event, "MESSAGE": message}
        variables = {f"LABTOMO_{key}": value.replace("\0", "") for key, value in facts.items()}
        try:
            self._run(variables)
        except Exception as error:
            log.warning("The notify command could not be run: %s", error)

    def _run(self, variables: dict[str, str]) -> None:
        process = subprocess.Popen(
            self.arguments,
            cwd=self.folder,
            env=os.environ | variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            **own_console(),
        )
        try:
            if status := process.wait(self.timeout_s):
                log.warning("The notify command failed, with exit status %d.", status)
        except subprocess.TimeoutExpired:
            if sys.platform != "win32":
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)  # with whatever it has started
            process.kill()
            process.wait()
            log.warning("The notify command took over %g s, and was stopped.", self.timeout_s)
