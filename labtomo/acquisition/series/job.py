"""`labtomo acquire` with `states`: from an experiment file to a folder of run files."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

from labtomo.acquisition.job import Acquisition, dated_path
from labtomo.acquisition.live import BeamWatch
from labtomo.acquisition.notifying import notifying
from labtomo.acquisition.planning import build_programme
from labtomo.acquisition.prediction import Prediction
from labtomo.acquisition.recording import Observer, record
from labtomo.acquisition.series import folder as folders
from labtomo.acquisition.series.keeping import KeptSeries
from labtomo.acquisition.series.light import SeriesLight
from labtomo.acquisition.series.progress import SeriesProgress, Share
from labtomo.acquisition.showing import brightest_state
from labtomo.bench import Bench, Simulator
from labtomo.bench.backends import build_bench
from labtomo.config.experiment import Experiment
from labtomo.errors import InputError, quoted
from labtomo.runfile.programme import Programme
from labtomo.runfile.run import Run
from labtomo.runfile.series import Listing, Membership, run_path
from labtomo.schemes.scheme import build_scheme
from labtomo.support.claims import sole_writer
from labtomo.support.interrupts import interruptible
from labtomo.support.storage import PathName, require_space
from labtomo.support.words import named_once

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Series:
    """Several states that have passed every check. `runs` has each one's acquisition by name."""

    experiment: Experiment
    bench: Bench
    runs: Mapping[str, Acquisition]

    @classmethod
    def planned(cls, experiment: Experiment, bench: Bench) -> "Series":
        runs = {}
        for name in experiment.states:
            own = experiment.member(name)
            if own.config.scheme is not experiment.config.scheme:  # so that errors name its lines
                build_scheme(replace(own, place=own.place / "states" / name))
            runs[name] = Acquisition(own, bench, build_programme(own, bench.setup))
        reference = brightest_state(experiment, runs[name].programme.encoding)
        programmes = {
            name: Membership(name, *reference).given_to(run.programme) for name, run in runs.items()
        }
        return cls(experiment, bench, runs)._with(programmes)

    def _with(self, programmes: Mapping[str, Programme]) -> "Series":
        runs = {name: replace(self.runs[name], programme=own) for name, own in programmes.items()}
        series = replace(self, runs=runs)
        series.light.require_under_limit(self.experiment)
        return series

    @property
    def _programmes(self) -> dict[str, Programme]:
        return {name: run.programme for name, run in self.runs.items()}

    @cached_property
    def light(self) -> SeriesLight:
        return SeriesLight.of(self._programmes, self.bench)

    @property
    def simulated(self) -> bool:
        return self.bench.setup.simulated

    @property
    def duration_s(self) -> float:
        """The bench time of all the runs; with `stop_at`, at most."""
        return sum(run.duration_s for run in self.runs.values())

    @property
    def points(self) -> int:
        return sum(run.points for run in self.runs.values())

    @property
    def file_bytes(self) -> int:
        return sum(run.file_bytes for run in self.runs.values())

    @property
    def condition_number(self) -> float | None:
        """The largest of the runs'."""
        return max(run.condition_number or 0 for run in self.runs.values()) or None

    @property
    def prediction(self) -> Prediction:
        """That of the state with the largest error, or else with the least light."""
        predictions = (run.prediction for run in self.runs.values())
        return max(predictions, key=lambda own: (own.squared_error or 0, -own.light.detected))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each once, with the states that it is about unless that is all of them."""
        own = ((name, text) for name, run in self.runs.items() for text in run.warnings)
        return (*named_once(own, len(self.runs)), *self.light.warnings())

    def output_path(self, output: PathName | None, resume: bool) -> Path:
        """The folder's path: the one given, or a new dated name in the current folder."""
        if output is None and resume:
            raise InputError("--resume needs the series to continue; name it with -o FOLDER")
        return dated_path(self.experiment, "") if output is None else Path(output)

    def run(
        self,
        path: Path,
        *,
        resume: bool = False,
        progress: Observer | None = None,
        accept_changes: bool = False,
        moved: Callable[[Path], None] | None = None,
    ) -> Path:
        """Measure what the folder at `path` lacks, and return the folder.

        Every file is checked before the first light. `moved` is told of one that had to go on under
        another name.
        """
        lost = BeamWatch(path).lost
        with (
            notifying(
                self.experiment, self.bench, "series", lambda: path, lost, progress
            ) as observer,
            interruptible(),
        ):
            folders.make_folder(path, resume)
            with sole_writer(path / "labtomo-series"):
                begun = folders.begun_runs(path, self.runs, resume)
                folders.require_unchanged(path, begun, self._programmes, accept_changes)
                series = self._with(folders.placed(self._programmes, begun))
                self._warn_of_other_light(series.light)
                new = (run for name, run in series.runs.items() if name not in begun)
                require_space(run_path(path, "series"), sum(run.file_bytes for run in new))
                title = self.experiment.config.name
                listing = Listing(title, tuple(dict.fromkeys([*self.runs, *begun])))
                listing.write(path)
                files = KeptSeries(path, listing)
                for name in begun:
                    files.remember(run_path(path, name))
                with self.bench.reserved(), files.restoring():
                    series._measure(files, begun, observer, accept_changes, moved)
        return path

    def _warn_of_other_light(self, kept: SeriesLight) -> None:
        if kept.reference != self.light.reference:
            name = self.light.reference
            log.warning(
                "The attenuators stay as they were set for %s, so %s gets %.3g times that light. "
                "Do not set them again with this file, whose prepared masks are those of %s.%s",
                *(quoted(kept.reference), quoted(name), kept.states[name].share, quoted(name)),
                f" As they stand, {kept.condition}." if kept.condition and not kept.known else "",
            )

    def _measure(
        self,
        files: KeptSeries,
        begun: Mapping[str, Run],
        observer: Observer | None,
        accept_changes: bool,
        moved: Callable[[Path], None] | None,
    ) -> None:
        ends = {name: run.foreseen for name, run in self.runs.items()}
        shares = {n: Share.of(run.programme, begun.get(n), ends[n]) for n, run in self.runs.items()}
        overall = observer and SeriesProgress(shares, observer)
        follows = folders.latest(begun.values())
        for name, run in self.runs.items():
            files.restore()
            # A new simulator sets its attenuators in the same room each time, so to the same power.
            bench = build_bench(run.experiment) if isinstance(self.bench, Simulator) else self.bench
            kept = record(
                run.programme,
                bench,
                path := run_path(files.folder, name),
                resume=name in begun,
                observer=partial(overall.see, name) if overall else None,
                accept_changes=accept_changes,
                follows=follows,
                moved=moved,
                foreseen=ends[name],
            )
            if kept == path:
                files.remember(path)
            else:
                files.forget(path)
                log.warning("The counts of %s are in %s. Move it to %s.", quoted(name), kept, path)
            if shares[name].left_s:  # the latest counts are now those of this very bench
                follows = None
