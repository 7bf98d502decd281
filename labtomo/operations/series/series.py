"""`labtomo acquire` with `states`: from an experiment file to a folder of run files."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

from labtomo.acquisition.live import BeamWatch
from labtomo.acquisition.planning import build_programme
from labtomo.acquisition.prediction import Prediction
from labtomo.acquisition.recording import record
from labtomo.acquisition.workload import OverallProgress, Workload
from labtomo.bench import Bench
from labtomo.bench.backends import build_bench
from labtomo.config.experiment import Experiment
from labtomo.errors import InputError, quoted
from labtomo.events import Emit, Event, Progress, Warned, warning_log
from labtomo.operations.job import Block, coded, saying_what_is_safe
from labtomo.operations.notices import notifying
from labtomo.operations.planned_run import Acquisition, Planned, dated_path
from labtomo.operations.series import folder as folders
from labtomo.operations.series.keeping import KeptSeries
from labtomo.operations.series.light import SeriesLight
from labtomo.operations.show import brightest_state
from labtomo.runfile.programme import Programme
from labtomo.runfile.run import Run
from labtomo.runfile.series import Listing, Membership, run_path
from labtomo.schemes.scheme import build_scheme
from labtomo.support.files.claims import sole_writer
from labtomo.support.files.storage import PathName, require_space
from labtomo.support.system.command_line import command_line
from labtomo.support.system.interrupts import interruptible
from labtomo.support.words import Row, duration, named_once

log = warning_log(__name__, "series")


@dataclass(frozen=True, eq=False)
class Series(Planned):
    """Several states that have passed every check. `runs` has each one's acquisition by name."""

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

    def coded_warnings(self) -> list[Warned]:
        """Each once, with the states that it is about unless that is all of them."""
        own = [(name, each) for name, run in self.runs.items() for each in run.coded_warnings()]
        codes = {warning.text: warning.code for _, warning in own}
        texts = named_once(((name, warning.text) for name, warning in own), len(self.runs))
        warnings = [Warned(*pair) for pair in zip(codes.values(), texts, strict=True)]
        return warnings + coded("count-rate", self.light.warnings())

    def description(self) -> list[Block]:
        """What all the states share, then what is each one's own."""
        own = {name: list(run.rows()) for name, run in self.runs.items()}
        tables = list(own.values())
        shared = [
            row
            for row in tables[0]
            if row[0][:1].strip()
            and not row[0].startswith(("predicted", "duration", "file size"))
            and all(row in table for table in tables)
        ]
        blocks = [Block([*shared, *self._totals()])]
        for name, rows in own.items():
            light = self.light.states[name]
            digits = 1 if light.peak_hz < 99 else 0
            text = f"{100 * light.share:.3g} %, and up to {light.peak_hz:,.{digits}f} counts/s"
            rest = (row for row in rows if row not in shared and row[0] != "file size")
            blocks.append(Block([("light", text), *rest], f"{name}.h5"))
        return blocks

    def _totals(self) -> Iterator[Row]:
        light = self.light
        at_most = "at most " if self.experiment.config.stop_at else ""
        yield "states", f"{len(self.runs)}, measured one after another"
        yield "duration", f"{at_most}{duration(self.duration_s)} of bench time in all"
        yield "file size", f"{self.file_bytes / 1e6:.2f} MB in all"
        yield "attenuators", f"set once, for {quoted(light.reference)}, which passes the most light"
        if not light.known:
            show = command_line("show", self.experiment.path, "--masks", "prepared")
            yield "  set them with", show
            if light.condition:
                yield "  rate limit", light.condition
        elif light.limit_hz:
            yield "  rate limit", f"every state stays under {light.limit_hz:g} /s"

    def output_path(self, output: PathName | None, resume: bool) -> Path:
        """The folder's path: the one given, or a new dated name in the current folder."""
        if output is None and resume:
            raise InputError("--resume needs the series to continue; name it with -o FOLDER")
        return dated_path(self.experiment, "") if output is None else Path(output)

    def measure(self, path: Path, resume: bool, accept_changes: bool, emit: Emit) -> Path:
        """Every file is checked before the first light."""
        with (
            saying_what_is_safe(emit, partial(folders.safe_states, path)),
            notifying(self.experiment, self.bench, "series", path, BeamWatch().lost, emit) as see,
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
                    series._measure_each(files, begun, accept_changes, see)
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

    def _measure_each(
        self, files: KeptSeries, begun: Mapping[str, Run], accept_changes: bool, emit: Emit
    ) -> None:
        workloads = {
            name: Workload.of(run.programme, begun.get(name), run.foreseen)
            for name, run in self.runs.items()
        }
        overall = OverallProgress(workloads, self.bench.setup.settling_time_s)

        def see(name: str, event: Event) -> None:
            if isinstance(event, Progress):
                event = replace(overall.of(name, event), state=name)
            emit(event)

        follows = folders.latest(begun.values())
        for name, run in self.runs.items():
            files.restore()
            bench = self.bench.for_another_run(partial(build_bench, run.experiment))
            path = run_path(files.folder, name)
            kept = record(
                run.programme,
                bench,
                path,
                resume=name in begun,
                emit=partial(see, name),
                accept_changes=accept_changes,
                follows=follows,
                foreseen=run.foreseen,
            )
            if kept == path:
                files.remember(path)
            else:
                files.forget(path)
                log.warning("The counts of %s are in %s. Move it to %s.", quoted(name), kept, path)
            if workloads[name].left_s:  # the latest counts are now those of this very bench
                follows = None
