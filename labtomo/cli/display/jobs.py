"""A job in the terminal: its description, and the events of a run or a calibration."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from labtomo.cli.display.output import tell, warn
from labtomo.cli.display.progress import ProgressBar
from labtomo.errors import LabtomoError
from labtomo.events import Event, Message, Progress, RoundEstimate, Stopped
from labtomo.operations.job import Job
from labtomo.support.words import aligned, duration, printable


def described(job: Job[Any]) -> str:
    """Its description, with the rows of each block in two columns."""
    lines = []
    for block in job.description():
        if block.title:
            lines.append(block.title)
        lines.append(aligned(block.rows))
    return "\n".join(lines)


def print_dry_run(config: Path, job: Job[Any]) -> None:
    warn(warning.text for warning in job.warnings)
    print(printable(f"{config} (dry run)\n{described(job)}"))


class RunDisplay(ProgressBar):
    """Takes the events of a job that writes to `path`. Its warnings are shown from the log.

    `resuming` gives the command that would go on with a file or folder. It is shown after an early
    end, with what is safe.
    """

    def __init__(self, path: Path, resume: bool, resuming: Callable[[Path], str]) -> None:
        super().__init__()
        verb = "Resuming" if resume else "Writing"
        self._opening = f"{verb} {path}. Ctrl-C stops it, and loses nothing."
        self._resuming = resuming
        self._advice = ""
        self._counts = 0
        self._duration_s = 0.0

    def __call__(self, event: Event) -> None:
        if isinstance(event, Progress):
            self._show_point(event)
        elif isinstance(event, Message):
            self.clear()
            tell(event.text)
        elif isinstance(event, RoundEstimate):
            tell(f"{event.state}: {event.text}" if event.state else event.text)
        elif isinstance(event, Stopped):
            self._advice = event.text
            if event.path:
                self._advice += f" To go on:\n  {self._resuming(event.path)}"

    def __exit__(self, *exception: object) -> None:
        super().__exit__(*exception)
        error = exception[1]
        if isinstance(error, KeyboardInterrupt):
            tell(f"Interrupted. {self._advice}".strip())
        elif isinstance(error, LabtomoError) and self._advice:
            error.add_note(self._advice)

    def _show_point(self, progress: Progress) -> None:
        """With the count rate of the round so far."""
        if self._opening:  # only now is it true that the file is being written
            tell(self._opening)
            self._opening = ""
        self._counts += progress.counts
        self._duration_s += progress.duration_s
        rate = self._counts / self._duration_s if self._duration_s else 0
        reach = f"fidelity within ±{progress.reach:.2g}, " if progress.reach else ""
        title = f"{printable(progress.state)}, round" if progress.state else "Round"
        self.update(
            f"{title} {progress.round + 1}/{progress.rounds}",
            progress.done,
            progress.total,
            f"{rate:.4g} counts/s, {reach}{duration(progress.remaining_s)} left",
            milestone=progress.ends_round,
        )
        if progress.ends_round:
            self._counts = 0
            self._duration_s = 0.0
