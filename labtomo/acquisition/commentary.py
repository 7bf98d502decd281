"""What the terminal says during a run, besides its progress."""

from collections.abc import Callable
from pathlib import Path
from typing import Self

from labtomo.acquisition.live import RoundEstimates
from labtomo.acquisition.recording import Progress
from labtomo.analysis.collapse import CollapseWatch
from labtomo.runfile.reader import read_run


class Commentary:
    """An observer that shows each round's estimate, and warns when the counts collapse."""

    def __init__(self, path: Path, show: Callable[[str], None], estimates: bool = True) -> None:
        self._path, self._show, self._estimating = path, show, estimates
        self._watch: CollapseWatch | None = None

    def __enter__(self) -> Self:
        self._estimates = RoundEstimates(self._path, self._show)
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        self._estimates.close(patience_s=0 if failure else 2)

    def __call__(self, progress: Progress) -> None:
        self._watch = self._watch or CollapseWatch(read_run(self._path), progress.index)
        if message := self._watch.see(progress.index, progress.counts):
            self._show(f"Warning: {message}")
        if self._estimating and progress.ends_round and progress.done < progress.total:
            self._estimates.request(progress.round)
