"""One run: what it will take, and measuring it into its run file."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import count
from pathlib import Path

from labtomo.acquisition.live import BeamWatch
from labtomo.acquisition.notifying import notifying
from labtomo.acquisition.planning import bench_warnings
from labtomo.acquisition.prediction import Prediction, predicted_end, predicted_error
from labtomo.acquisition.recording import Observer, blank_run, record
from labtomo.acquisition.stopping import End
from labtomo.analysis.warnings import ill_conditioned
from labtomo.bench import Bench
from labtomo.config.experiment import Experiment
from labtomo.errors import InputError
from labtomo.estimation.fidelity_alone import USUAL_INFIDELITY
from labtomo.projectors import ILL_CONDITIONED
from labtomo.runfile.changes import counter_warnings
from labtomo.runfile.layout import file_image
from labtomo.runfile.programme import Programme
from labtomo.support.storage import PathName


@dataclass(frozen=True, eq=False)
class Acquisition:
    """An experiment that has passed every check, with no instrument contacted yet."""

    experiment: Experiment
    bench: Bench
    programme: Programme

    @property
    def simulated(self) -> bool:
        return self.bench.setup.simulated

    @property
    def duration_s(self) -> float:
        """The bench time for counting and settling. With `stop_at` it is an upper limit."""
        return float(self.bench.setup.duration_s(self.programme.plan.exposure).sum())

    @property
    def points(self) -> int:
        """The number of points in the run."""
        return len(self.programme.plan)

    @property
    def file_bytes(self) -> int:
        """The expected size of the run file."""
        return len(file_image(blank_run(self.programme)))

    @property
    def condition_number(self) -> float | None:
        """The scheme's condition number, or None for a run that measures only the fidelity."""
        return None if self.programme.fidelity_alone else self.programme.condition_number

    @cached_property
    def prediction(self) -> Prediction:
        """The error that shot noise will leave in the estimate."""
        errors = predicted_error(self.programme, self.bench, self._usual_end)
        if not self.programme.fidelity_alone and not self.programme.stop_at:
            return errors
        ends = self._usual_end, predicted_end(self.programme, self.bench, USUAL_INFIDELITY)
        return replace(errors, ends=tuple(end for end in ends if end))

    @cached_property
    def _usual_end(self) -> End | None:
        """How a run that is about its interval ends, if the state is as the calibration expects."""
        if self.programme.fidelity_alone or self.programme.stop_at:
            return predicted_end(self.programme, self.bench, 0)
        return None

    @property
    def foreseen(self) -> End | None:
        """Where a run with `stop_at` should end."""
        return self._usual_end if self.programme.stop_at else None

    @property
    def warnings(self) -> tuple[str, ...]:
        """What you should know before the run."""
        warnings = [
            *self.experiment.warnings,
            *self.bench.warnings,
            *bench_warnings(self.programme),
        ]
        warnings += counter_warnings(self.programme.calibration, self.programme.setup)
        if (stop_at := self.programme.stop_at) and self._usual_end:
            warnings += self._usual_end.warnings(stop_at)
        if (self.condition_number or 0) > ILL_CONDITIONED:
            process = self.programme.process is not None
            warnings.append(ill_conditioned(self.condition_number or 0, process))
        return tuple(warnings)

    def output_path(self, output: PathName | None, resume: bool) -> Path:
        """The run file's path: the one given, or a new dated name in the current folder."""
        if output is not None:
            return Path(output)
        if resume:
            raise InputError("--resume needs the run to continue; name it with -o RUN.h5")
        return dated_path(self.experiment, ".h5")

    def run(
        self,
        path: Path,
        *,
        resume: bool = False,
        progress: Observer | None = None,
        accept_changes: bool = False,
        moved: Callable[[Path], None] | None = None,
    ) -> Path:
        """Measure the experiment into the run file at `path`, and return where the counts are.

        That is another file if this one was lost on the way, and `moved` is then told at once.
        """
        paths, lost = [path], BeamWatch(path).lost

        def follow(other: Path) -> None:
            paths.append(other)
            if moved:
                moved(other)

        with notifying(
            self.experiment, self.bench, "run", lambda: paths[-1], lost, progress
        ) as observer:
            return record(
                self.programme,
                self.bench,
                path,
                resume=resume,
                observer=observer,
                accept_changes=accept_changes,
                moved=follow,
                foreseen=self.foreseen,
            )


def dated_path(experiment: Experiment, suffix: str) -> Path:
    """A free name in the current folder."""
    stem = re.sub(r"[^\w.-]", "_", experiment.path.stem)[:100].lstrip("-")
    stem += f"-{datetime.now():%Y%m%d-%H%M%S}"
    names = (Path(f"{stem}-{n}{suffix}" if n > 1 else stem + suffix) for n in count(1))
    return next(name for name in names if not os.path.lexists(name))
