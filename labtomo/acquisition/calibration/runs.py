"""What all calibrations share: a survey, then sweeps that follow from it, in one folder."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from labtomo.acquisition.calibration.folder import (
    SURVEY,
    SWEEPS,
    SlitPhases,
    fitting,
    is_empty,
    make_empty,
)
from labtomo.acquisition.calibration.kept_files import KeptFiles
from labtomo.acquisition.planning import config_texts
from labtomo.acquisition.recording import record
from labtomo.acquisition.workload import OverallProgress, Workload
from labtomo.bench import Bench, Setup
from labtomo.bench.calibration import Calibration, nominal_calibration
from labtomo.config.experiment import Experiment
from labtomo.config.validation import plain
from labtomo.events import Emit, Event, Moved, Progress, ignore
from labtomo.runfile.plan import Plan
from labtomo.runfile.programme import Programme
from labtomo.runfile.reader import read_run
from labtomo.runfile.run import Run
from labtomo.schemes.scheme import Scheme
from labtomo.support.arrays import Mask
from labtomo.support.system.interrupts import interruptible
from labtomo.support.words import Row

MIN_PULSES = 100_000


@dataclass(frozen=True, eq=False)
class CalibrationRuns(ABC):
    """A calibration that has passed every check, with no instrument contacted yet.

    Its `exposure` is in the bench's unit, pulses or seconds.
    """

    experiment: Experiment
    bench: Bench
    exposure: float

    sweeps_share: ClassVar[float] = 1.0
    """The light of a point of the sweeps, over that of a point of the survey."""

    @classmethod
    @abstractmethod
    def usual_exposure(cls, setup: Setup) -> float:
        """The budget, unless one is given."""

    @classmethod
    def check_options(cls, setup: Setup, phase_falls: bool, slit_phases: SlitPhases) -> None:
        """Refuse an option of `calibrate` that does not apply to this bench."""
        return

    @classmethod
    @abstractmethod
    def require_fittable(cls, runs: Sequence[Run]) -> None:
        """Raise InputError if it is plain that the stored runs give no calibration."""

    @classmethod
    @abstractmethod
    def write_fit(
        cls, folder: Path, runs: Sequence[Run], phase_falls: bool, slit_phases: SlitPhases
    ) -> None:
        """Fit the stored runs, and write the tables and the manifest beside them."""

    @classmethod
    @abstractmethod
    def rows(cls, calibration: Calibration) -> Iterator[Row]:
        """A finished calibration's main figures, one part of the bench a line."""

    @classmethod
    def assumptions(cls, calibration: Calibration, phase_falls: bool) -> Iterable[str]:
        """What a fit has had to assume, where the user could know better."""
        return ()

    @property
    @abstractmethod
    def extent(self) -> tuple[int, int]:
        """The points and the rounds of both runs together."""

    @property
    @abstractmethod
    def duration_s(self) -> float:
        """The bench time that counting and settling need."""

    @abstractmethod
    def advice(self) -> Iterator[Row]:
        """What to set before it starts."""

    @abstractmethod
    def _survey(self, rng: np.random.Generator) -> Programme:
        """The first run."""

    @abstractmethod
    def _after(self, survey: Run, rng: np.random.Generator) -> Programme:
        """The second."""

    def _open(self, folder: Path, emit: Emit) -> None:  # noqa: B027
        """Whatever comes before the survey."""

    def measure(
        self, folder: Path, resume: bool = False, emit: Emit = ignore, accept_changes: bool = False
    ) -> Path:
        """Measure what a folder lacks of the survey and the sweeps, and return where they are.

        That is another folder if their names in this one were lost.
        """
        rng = np.random.default_rng(0)
        resume = resume and not (folder.is_dir() and is_empty(folder))  # it ended in its opening
        if not resume:
            make_empty(folder)
        with interruptible(), self.bench.reserved():  # nobody may take it between the two runs
            if not resume:
                self._open(folder, emit)
            files = KeptFiles(folder, emit)  # only now, since the opening writes a file to keep
            programme = self._survey(rng)
            overall = _BothRuns(self, programme)

            def measure(name: str, programme: Programme, resume: bool, survey: Run | None) -> None:
                with files.writing(name) as follow:

                    def see(event: Event) -> None:
                        if isinstance(event, Moved):
                            follow(event.new)
                        elif isinstance(event, Progress):
                            emit(overall.of(name, event))

                    record(
                        programme,
                        self.bench,
                        files.folder / name,
                        resume=resume,
                        emit=see,
                        accept_changes=accept_changes,
                        follows=survey,
                    )

            measure(SURVEY, programme, resume, None)
            survey = read_run(files.folder / SURVEY)
            overall.workloads[SURVEY] = Workload.of(survey.programme, survey, None)
            begun = (files.folder / SWEEPS).exists()
            if not begun:  # sweeps that have begun follow the masks in their own file
                with fitting(files.folder):
                    programme = self._after(survey, rng)
            measure(SWEEPS, programme, begun, survey)
        return files.folder

    def _planned(self, setup: Setup, masks: Mask, plan: Plan, source_mask: Mask) -> Programme:
        dimension = setup.geometry.dimension
        no_kets = np.zeros((0, dimension), dtype=complex)
        return Programme(
            state=np.full(dimension, dimension**-0.5, dtype=complex),
            scheme=Scheme("calibration", no_kets, np.zeros(0)),
            plan=plan,
            kets=no_kets,
            masks=masks,
            chosen=np.ones(len(masks), dtype=bool),
            source_mask=source_mask,
            setup=setup,
            calibration=nominal_calibration(),
            identity={"scheme.name": "calibration", f"--{setup.unit}s": self.exposure}
            | plain(self.bench.setup.identity()),
            **config_texts(self.experiment),
        )


class _BothRuns(OverallProgress):
    """The survey and the sweeps as one run, whose rounds go on from one to the other."""

    def __init__(self, runs: CalibrationRuns, survey: Programme) -> None:
        points, self._rounds = runs.extent
        self._survey_rounds = survey.plan.rounds
        first = Workload.of(survey, None, None)
        second = Workload(0, points - first.total, runs.duration_s - first.left_s)
        super().__init__({SURVEY: first, SWEEPS: second}, survey.setup.settling_time_s)

    def of(self, name: str, progress: Progress) -> Progress:
        progress = super().of(name, progress)
        if name == SURVEY:
            return replace(progress, rounds=self._rounds)
        before = self._survey_rounds
        return replace(progress, round=before + progress.round, rounds=before + progress.rounds)
