"""One run: what it will take, and measuring it into its run file."""

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import count
from pathlib import Path

from labtomo.acquisition.live import BeamWatch
from labtomo.acquisition.planning import drawing_warnings
from labtomo.acquisition.prediction import Prediction, predicted_end, predicted_error
from labtomo.acquisition.recording import blank_run, record
from labtomo.acquisition.stopping import End
from labtomo.analysis.warnings import ill_conditioned
from labtomo.bench import Bench
from labtomo.bench.calibration import calibration_warnings
from labtomo.config.experiment import Experiment
from labtomo.errors import InputError
from labtomo.estimation.fidelity_alone import USUAL_INFIDELITY
from labtomo.events import Emit, Moved, Progress, Warned
from labtomo.goals import goal_named
from labtomo.goals.goal import Goal
from labtomo.operations.job import Block, calling, coded, safe_points, saying_what_is_safe
from labtomo.operations.notices import notifying
from labtomo.projectors import ILL_CONDITIONED
from labtomo.runfile.changes import counter_warnings
from labtomo.runfile.hdf5.layout import file_image
from labtomo.runfile.programme import Programme
from labtomo.support.files.storage import PathName
from labtomo.support.words import Row, duration


@dataclass(frozen=True, eq=False)
class Planned(ABC):
    """What a run and a series of runs have in common."""

    experiment: Experiment
    bench: Bench

    @property
    def simulated(self) -> bool:
        return self.bench.setup.simulated

    @property
    def warnings(self) -> tuple[str, ...]:
        """What you should know before the run."""
        return tuple(warning.text for warning in self.coded_warnings())

    @abstractmethod
    def coded_warnings(self) -> list[Warned]:
        """The `warnings` with their codes."""

    @abstractmethod
    def description(self) -> list[Block]:
        """What `labtomo acquire --dry-run` prints."""

    @abstractmethod
    def measure(self, path: Path, resume: bool, accept_changes: bool, emit: Emit) -> Path:
        """Measure what the file or folder at `path` lacks, and return where the counts are."""

    def run(
        self,
        path: Path,
        *,
        resume: bool = False,
        progress: Callable[[Progress], None] | None = None,
        accept_changes: bool = False,
        moved: Callable[[Path], None] | None = None,
    ) -> Path:
        """As `measure`. `moved` is told at once of a run file that goes on under another name."""
        follow = calling(Moved, moved and (lambda event: moved(event.new)))
        return self.measure(path, resume, accept_changes, calling(Progress, progress, follow))


@dataclass(frozen=True, eq=False)
class Acquisition(Planned):
    """An experiment that has passed every check, with no instrument contacted yet."""

    programme: Programme

    @property
    def _goal(self) -> Goal:
        return goal_named(self.programme.goal)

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
        return self._goal.condition_number(self.programme)

    @cached_property
    def prediction(self) -> Prediction:
        """The error that shot noise will leave in the estimate."""
        errors = predicted_error(self.programme, self.bench, self._usual_end)
        if not self._goal.predicts_interval(self.programme):
            return errors
        ends = self._usual_end, predicted_end(self.programme, self.bench, USUAL_INFIDELITY)
        return replace(errors, ends=tuple(end for end in ends if end))

    @cached_property
    def _usual_end(self) -> End | None:
        """How a run that is about its interval ends, if the state is as the calibration expects."""
        if self._goal.predicts_interval(self.programme):
            return predicted_end(self.programme, self.bench, 0)
        return None

    @property
    def foreseen(self) -> End | None:
        """Where a run with `stop_at` should end."""
        return self._usual_end if self.programme.stop_at else None

    def coded_warnings(self) -> list[Warned]:
        programme = self.programme
        setup = programme.setup
        calibration = programme.calibration
        of_calibration = calibration_warnings(
            calibration, datetime.now(), setup.flawed, setup.simulated
        )
        warnings = [
            *coded("experiment-file", self.experiment.warnings),
            *coded("no-shutter", self.bench.warnings),
            *coded("calibration", of_calibration),
            *coded("no-singles", setup.warnings),
            *coded("bench", setup.kind.warnings(setup)),
            *coded("cannot-show", drawing_warnings(programme)),
            *coded("counter-changed", counter_warnings(calibration, setup)),
        ]
        if programme.stop_at and self._usual_end:
            warnings += coded("stop-at", self._usual_end.warnings(programme.stop_at))
        if self.condition_number and self.condition_number > ILL_CONDITIONED:
            text = ill_conditioned(self.condition_number, programme.subject)
            warnings.append(Warned("ill-conditioned", text))
        return warnings

    def description(self) -> list[Block]:
        return [Block(list(self.rows()))]

    def rows(self) -> Iterator[Row]:
        """The lines of its description."""
        config = self.experiment.config
        programme = self.programme
        setup = self.bench.setup
        plan = programme.plan
        own = plan.tomography
        at_most = "at most " if config.stop_at else ""
        yield "bench", setup.title
        yield (
            "calibration",
            "none" if programme.calibration.nominal else programme.calibration.source,
        )
        yield from self._goal.description(programme)
        yield "settings", f"{len(programme.scheme.kets)}"
        if later := len(set(plan.setting[own & (plan.stage > 0)])):
            yield "adaptive", f"{later} more settings, chosen in {plan.stages - 1} later stages"
        yield "rounds", f"{at_most}{plan.rounds}, in {config.order} order ({own.sum():,} points)"
        label, text = setup.light_source.run_row(plan.exposure[own].sum())
        yield label, at_most + text
        if (extra := plan.exposure[~own]).size:
            exposure = setup.exposure_text(extra.sum())
            yield "dark, reference", f"{extra.size} more points, with {exposure}"
        yield from setup.kind.description(setup)
        yield "duration", f"{at_most}{duration(self.duration_s)} of bench time"
        yield "file size", f"{self.file_bytes / 1e6:.2f} MB"
        if self.condition_number:
            yield "condition number", f"{self.condition_number:.4g}"
        yield from self.prediction.rows()
        if self.experiment.notify:
            yield "notify", str(self.experiment.notify)

    def output_path(self, output: PathName | None, resume: bool) -> Path:
        """The run file's path: the one given, or a new dated name in the current folder."""
        if output is not None:
            return Path(output)
        if resume:
            raise InputError("--resume needs the run to continue; name it with -o RUN.h5")
        return dated_path(self.experiment, ".h5")

    def measure(self, path: Path, resume: bool, accept_changes: bool, emit: Emit) -> Path:
        paths = [path]
        emit = calling(Moved, lambda event: paths.append(event.new), emit)
        with (
            saying_what_is_safe(emit, lambda: safe_points(paths[-1], paths[-1])),
            notifying(self.experiment, self.bench, "run", path, BeamWatch().lost, emit) as see,
        ):
            return record(
                self.programme,
                self.bench,
                path,
                resume=resume,
                emit=see,
                accept_changes=accept_changes,
                foreseen=self.foreseen,
            )


def dated_path(experiment: Experiment, suffix: str) -> Path:
    """A free name in the current folder."""
    stem = re.sub(r"[^\w.-]", "_", experiment.path.stem)[:100].lstrip("-")
    stem += f"-{datetime.now():%Y%m%d-%H%M%S}"
    names = (Path(f"{stem}-{n}{suffix}" if n > 1 else stem + suffix) for n in count(1))
    return next(name for name in names if not os.path.lexists(name))
