"""What a report is about: a result, a run, or both."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from labtomo.analysis.dataset import LOAD_OPTIONS, Dataset, describe_progress, load
from labtomo.analysis.reconstruction import reconstruct
from labtomo.analysis.result import Result
from labtomo.analysis.targets import target_process, target_state
from labtomo.errors import NoEstimateError, blamed
from labtomo.runfile.changes import file_warnings
from labtomo.runfile.reader import is_hdf5, read_run
from labtomo.runfile.run import SIMULATED, Run
from labtomo.support.storage import PathName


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
        planned = self.run and self.run.programme.process is not None
        return "process" if planned or (self.result and self.result.process) else "state"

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
            programme, sizes = run.programme, options.get("subsystems")
            if programme.process is None:
                target_state(
                    options["target"], programme.dimension, sizes or programme.setup.subsystems
                )
            else:
                target_process(options["target"], programme.dimension)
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
