"""What a report is about: a result, a run, or both."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from labtomo.analysis.dataset import LOAD_OPTIONS, Dataset, describe_progress, load
from labtomo.errors import NoEstimateError, blamed
from labtomo.goals import goal_named
from labtomo.reconstruction.analysing import reconstruct
from labtomo.reconstruction.result import Result
from labtomo.runfile.changes import file_warnings
from labtomo.runfile.reader import is_hdf5, read_run
from labtomo.runfile.run import SIMULATED, Run
from labtomo.support.files.storage import PathName


@dataclass(frozen=True, eq=False)
class Findings:
    """A run whose counts do not fix a state has no result, and `obstacle` says why."""

    source: str
    run: Run | None
    result: Result | None
    warnings: tuple[str, ...] = ()
    obstacle: str = ""

    @classmethod
    def of(cls, result: Result) -> "Findings":
        run = result.dataset.run
        return cls(result.source, run, result, _besides_progress(run, result.warnings))

    @property
    def caveat(self) -> str:
        """What must travel with a figure that leaves the page."""
        if self.result:
            return self.result.dataset.caveat
        return self.run.caveat if self.run else ""

    @property
    def subject(self) -> str:
        """The word for what was measured."""
        if self.result:
            return self.result.goal.words.subject
        return self.run.programme.subject if self.run else "state"

    @property
    def simulated(self) -> bool:
        return SIMULATED in self.caveat


def examine(path: PathName, calibration: PathName | None = None, **options: Any) -> Findings:
    """Reconstruct a file with these options, or find out why its run gives no state."""
    run = None
    if is_hdf5(Path(path)):
        run = read_run(path, salvage=options.get("salvage", False), calibration=calibration)
    if run and options.get("target") is not None:  # refused now, not once there are counts
        with blamed(f"{path}: target"):
            programme = run.programme
            sizes = options.get("subsystems") or programme.setup.subsystems
            goal_named(programme.goal).target(options["target"], programme.dimension, sizes)
    reading = {name: options.pop(name) for name in LOAD_OPTIONS if name in options}
    dataset: Dataset | None = None
    try:
        dataset = load(path, calibration, **reading)
        return Findings.of(reconstruct(dataset, **options))
    except NoEstimateError as error:
        if not (run := (dataset and dataset.run) or run):
            raise
        warnings = _besides_progress(
            run, dataset.warnings if dataset else tuple(file_warnings(run))
        )
        return Findings(os.fspath(path), run, None, warnings, error.obstacle)


def _besides_progress(run: Run | None, warnings: tuple[str, ...]) -> tuple[str, ...]:
    """The page shows a run's progress in a place of its own."""
    return tuple(text for text in warnings if not run or text != describe_progress(run))
