"""What all calibrations share: a survey, then sweeps that follow from it, in one folder."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from labtomo.acquisition.planning import config_texts
from labtomo.acquisition.recording import Observer, Progress, record
from labtomo.bench import Bench, Setup
from labtomo.calibrating.folder import SURVEY, SWEEPS, fitting, is_empty, make_empty
from labtomo.calibrating.gathering import Gathering
from labtomo.config.experiment import Experiment
from labtomo.config.validation import plain
from labtomo.masks.calibration import nominal_calibration
from labtomo.runfile.plan import Plan
from labtomo.runfile.programme import Programme
from labtomo.runfile.reader import read_run
from labtomo.runfile.run import Run
from labtomo.schemes.scheme import Scheme
from labtomo.support.arrays import Mask
from labtomo.support.interrupts import interruptible
from labtomo.support.words import Row

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class TwoRuns(ABC):
    """A calibration that has passed every check, with no instrument contacted yet.

    Its `exposure` is in the bench's unit, pulses or seconds.
    """

    experiment: Experiment
    bench: Bench
    exposure: float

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

    def _open(self, folder: Path, tell: Callable[[str], None]) -> None:  # noqa: B027
        """Whatever comes before the survey."""

    def measure(
        self,
        folder: Path,
        resume: bool = False,
        progress: Observer | None = None,
        tell: Callable[[str], None] = log.info,
        *,
        accept_changes: bool = False,
        moved: Callable[[Path], None] | None = None,
    ) -> Path:
        """Measure what a folder lacks of the survey and the sweeps, and return where they are.

        That is another folder if their names in this one were lost, and `moved` is then told.
        """
        rng = np.random.default_rng(0)
        resume = resume and not (folder.is_dir() and is_empty(folder))  # it ended in its opening
        if not resume:
            make_empty(folder)

        def measure(name: str, programme: Programme, resume: bool, survey: Run | None) -> None:
            plan = (survey.programme if survey else programme).plan
            with files.writing(name) as follow:
                record(
                    programme,
                    self.bench,
                    files.folder / name,
                    resume=resume,
                    observer=progress and self._as_one_run(progress, plan, later=bool(survey)),
                    accept_changes=accept_changes,
                    follows=survey,
                    moved=follow,
                )

        with interruptible(), self.bench.reserved():  # nobody may take it between the two runs
            if not resume:
                self._open(folder, tell)
            files = Gathering(folder, moved)  # only now, since the opening writes a file to keep
            programme = self._survey(rng)
            measure(SURVEY, programme, resume, None)
            survey = read_run(files.folder / SURVEY)
            # Sweeps that have begun follow the masks in their own file.
            if not (begun := (files.folder / SWEEPS).exists()):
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

    def _as_one_run(self, observer: Observer, survey: Plan, later: bool) -> Observer:
        setup, (points, rounds) = self.bench.setup, self.extent
        sweeps_s = self.duration_s - float(setup.duration_s(survey.exposure).sum())
        more_s = sweeps_s / setup.clock.speed if setup.clock.speed and not later else 0

        def observe(progress: Progress) -> None:
            whole = replace(
                progress,
                done=progress.done + later * len(survey),
                total=progress.total + len(survey) if later else points,
                round=progress.round + later * survey.rounds,
                rounds=progress.rounds + survey.rounds if later else rounds,
                remaining_s=progress.remaining_s + more_s,
            )
            observer(whole)

        return observe
