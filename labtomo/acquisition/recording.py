"""Carry a programme out on a bench and into a run file, from its start or from where it stopped."""

import platform
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

import numpy as np

from labtomo.acquisition.adaptive import next_stage
from labtomo.acquisition.sequencer import Point, run_points
from labtomo.bench import Bench, Setup, Simulator
from labtomo.errors import InputError, StorageError
from labtomo.runfile.identity import require_same
from labtomo.runfile.layout import file_image
from labtomo.runfile.plan import Plan
from labtomo.runfile.programme import Programme
from labtomo.runfile.reader import read_run
from labtomo.runfile.run import Event, Readings, Run, Status
from labtomo.runfile.writer import RunWriter
from labtomo.support.arrays import Real
from labtomo.support.interrupts import interruptible, uninterrupted
from labtomo.support.storage import publish, refuse_existing, require_space, sole_writer

# A virtual clock finishes thousands of points a second, so they share their trips to the disk.
_VIRTUAL_BATCH_S = 0.05
_PACKAGES = ("labtomo", "numpy", "scipy", "h5py", "pymeasure", "pyvisa")


@dataclass(frozen=True)
class Progress:
    """Where a run stands after a point. Rounds count from 0; the time left is real time."""

    index: int
    done: int
    total: int
    round: int
    rounds: int
    ends_round: bool
    counts: int
    pulses: int
    duration_s: float
    remaining_s: float


Observer = Callable[[Progress], None]


def point_durations_s(plan: Plan, setup: Setup) -> Real:
    """The bench time that each point needs for settling and pulses."""
    return np.asarray(setup.settling_time_s + plan.pulses / setup.repetition_rate_hz)


def blank_run(programme: Programme) -> Run:
    """The run before its first pulse."""
    software = {name: version(name) for name in _PACKAGES}
    software |= {"python": platform.python_version(), "system": platform.platform()}
    created = datetime.now().astimezone().isoformat(timespec="milliseconds")
    return Run(programme, Readings.blank(len(programme.plan)), created, software=software)


def record(
    programme: Programme,
    bench: Bench,
    path: Path,
    *,
    resume: bool = False,
    observer: Observer | None = None,
) -> None:
    """Measure every point that the file at `path` lacks. The light is off when this ends.

    A resumed run follows the programme stored in its file; the one given must only agree with it.
    """
    if resume and not path.exists():
        raise InputError(f"{path}: no such run to resume; check the name, or leave out --resume")
    if not resume:
        refuse_existing(path, "choose another name, or add --resume to continue that run")
    with interruptible(), sole_writer(path):
        run = resumable_run(programme, path) if resume else blank_run(programme)
        if not resume:
            require_space(path, len(file_image(run)))
        elif run.complete:
            if run.status != Status.COMPLETE:  # it was killed after its last point
                with RunWriter(path) as writer:
                    writer.write_status(Status.COMPLETE)
            return
        with bench.reserved(), bench:
            run = _prepared(run, bench)
            if not resume:
                publish(path, file_image(run))
            with RunWriter(path) as writer:
                _Recording(run, bench, writer, observer).carry_out(resume)


def resumable_run(programme: Programme, path: Path) -> Run:
    """The run at `path`, refused unless it is the programme's experiment."""
    run = read_run(path)
    require_same(run.programme.identity, programme.identity, path)
    return run


def _prepared(run: Run, bench: Bench) -> Run:
    """Set a simulator's source as a technician sets a real one, and note who the bench is."""
    if isinstance(bench, Simulator):
        bench.show(run.programme.source_grey)
        bench.set_attenuators()
        done = run.readings.done
        bench.seek(int(run.programme.plan.pulses[done].sum()), _last_end_s(run))
        run = replace(run, true_state=bench.true_state())
    return replace(run, instruments=bench.identities())


def _last_end_s(run: Run) -> float:
    return float(run.readings.end_s[run.readings.done].max(initial=0))


class _Recording:
    """The sequencer's recorder for one sitting at a run."""

    def __init__(self, run: Run, bench: Bench, writer: RunWriter, observer: Observer | None):
        self.run, self.bench, self.writer, self.observer = run, bench, writer, observer
        self.plan = run.programme.plan
        self.rounds = self.plan.rounds
        self.ends_round = np.diff(self.plan.round, append=-1) != 0
        self.clock = bench.setup.clock
        self.done = int(run.readings.done.sum())
        self.unsaved: list[tuple[int, int, float, float]] = []
        self.began = self.saved = time.monotonic()
        self.durations_s = point_durations_s(self.plan, bench.setup)
        self.work_left_s = float(self.durations_s[~run.readings.done].sum())
        self.work_done_s = 0.0
        # A simulated bench's time stands still between sittings; a real one's goes on.
        age_s = time.time() - datetime.fromisoformat(run.created).timestamp()
        start_s = _last_end_s(run) if isinstance(bench, Simulator) else max(age_s, _last_end_s(run))
        self.origin_s = self.clock.now_s() - start_s

    def carry_out(self, resumed: bool) -> None:
        try:
            self.writer.write_status(Status.RUNNING)
            if resumed:
                self.note("resumed", f"labtomo {version('labtomo')}")
                for role, identity in self.run.instruments.items():
                    self.note("instrument", f"{role}: {identity}")
            run_points(self.bench, self.pending(), self)
        except BaseException as error:
            with uninterrupted():
                self.bench.close()  # the light first: a failing disk may take long to answer
                with suppress(StorageError):
                    interrupted = isinstance(error, KeyboardInterrupt)
                    status = Status.INTERRUPTED if interrupted else Status.FAILED
                    self.end(status, str(error) or type(error).__name__)
            raise
        self.end(Status.COMPLETE)

    def pending(self) -> Iterator[Point]:
        """The points still to measure. An adaptive stage is chosen when its first one is due."""
        programme = self.run.programme
        grey, ready = programme.grey.copy(), np.ones(len(programme.grey), dtype=bool)
        if programme.later:
            ready[len(programme.scheme.kets) : len(programme.kets)] = programme.later.chosen
        for index in np.flatnonzero(~self.run.readings.done).tolist():
            if not ready[self.plan.mask[index]]:
                self.save()
                run = read_run(self.writer.path)
                first, kets, levels = next_stage(run, int(self.plan.setting[index]))
                self.writer.write_settings(first, kets, levels)
                grey[first : first + len(kets)], ready[first : first + len(kets)] = levels, True
            yield Point(index, grey[self.plan.mask[index]], int(self.plan.pulses[index]))

    def record(self, point: Point, counts: int, start_s: float, end_s: float) -> None:
        with uninterrupted():
            self.unsaved.append(
                (point.index, counts, start_s - self.origin_s, end_s - self.origin_s)
            )
            self.done += 1
            overdue = time.monotonic() > self.saved + _VIRTUAL_BATCH_S
            if self.clock.speed is not None or overdue or self.ends_round[point.index]:
                self.save()
        self.work_done_s += self.durations_s[point.index]
        self.work_left_s -= self.durations_s[point.index]
        if self.observer:
            pace = (time.monotonic() - self.began) / self.work_done_s
            self.observer(
                Progress(
                    index=point.index,
                    done=self.done,
                    total=len(self.plan),
                    round=int(self.plan.round[point.index]),
                    rounds=self.rounds,
                    ends_round=bool(self.ends_round[point.index]),
                    counts=counts,
                    pulses=point.pulses,
                    duration_s=end_s - start_s,
                    remaining_s=max(0.0, self.work_left_s * pace),
                )
            )

    def note(self, kind: str, text: str) -> None:
        self.writer.write_event(Event(self.clock.now_s() - self.origin_s, self.done, kind, text))

    def save(self) -> None:
        if self.unsaved:
            self.writer.write_points(self.unsaved)
            self.unsaved.clear()
        self.saved = time.monotonic()

    def end(self, status: Status, reason: str = "") -> None:
        with uninterrupted():
            self.save()
            self.note(status, reason)
            self.writer.write_status(status, reason)
