"""Carry a programme out on a bench and into a run file, from its start or from where it stopped."""

import platform
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from labtomo.acquisition.adaptive import next_stage
from labtomo.acquisition.sequencer import Point, connected, run_points
from labtomo.acquisition.stripes import drawable_margin, with_margin
from labtomo.bench import Bench, Reading, Simulator
from labtomo.errors import InputError, StorageError
from labtomo.runfile.programme import Programme, require_same
from labtomo.runfile.reader import read_run
from labtomo.runfile.run import Event, Readings, Run, Sitting, Status
from labtomo.runfile.writer import RunWriter, store
from labtomo.support.interrupts import interruptible, uninterrupted
from labtomo.support.storage import refuse_existing, sole_writer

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


def blank_run(programme: Programme) -> Run:
    """The run before its first point."""
    readings = Readings.blank(len(programme.plan), programme.setup.singles)
    sitting = _sitting(programme, {})
    return Run(programme, readings, sitting.started, (sitting,))


def _sitting(programme: Programme, instruments: dict[str, str]) -> Sitting:
    software = {name: version(name) for name in _PACKAGES}
    software |= {"python": platform.python_version(), "system": platform.platform()}
    now = datetime.now().astimezone().isoformat(timespec="milliseconds")
    texts = programme.config_text, programme.bench_text
    return Sitting(now, programme.setup, instruments, software, *texts)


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
    The file holds the phase stripes that were really drawn, and the bench keeps them afterwards.
    """
    if resume and not path.exists():
        raise InputError(f"{path}: no such run to resume; check the name, or leave out --resume")
    if not resume:
        refuse_existing(path, "choose another name, or add --resume to continue that run")
    with interruptible(), sole_writer(path):
        run = read_run(path) if resume else blank_run(programme)
        require_same(run.programme.identity, programme.identity, path)
        if run.complete:
            if run.status != Status.COMPLETE:  # it was killed after its last point
                store(replace(run, status=Status.COMPLETE, reason=""), path, anew=True)
            bench.keep_margin(run.programme.setup.geometry.phase_margin_px)
            return
        with connected(bench):
            margin_px = drawable_margin(run.programme, bench, path if resume else None)
            bench.keep_margin(margin_px)
            run = replace(run, programme=with_margin(run.programme, margin_px))
            bench.encoding = run.programme.encoding
            if isinstance(bench, Simulator):  # its source is set as a technician sets a real one
                bench.show(run.programme.source_mask)
                bench.set_attenuators()
                bench.seek(int(run.readings.exposure[run.readings.done].sum()), run.elapsed_s)
                run = run if resume else replace(run, true_state=bench.true_state())
            earlier = run.sittings if resume else ()
            sitting = _sitting(with_margin(programme, margin_px), bench.identities())
            run = replace(run, sittings=(*earlier, sitting))
            store(replace(run, status=Status.RUNNING, reason=""), path, anew=resume)
            with RunWriter(path) as writer:
                _Recording(run, bench, writer, observer).carry_out(resume)


class _Recording:
    """The sequencer's recorder for one sitting at a run."""

    def __init__(self, run: Run, bench: Bench, writer: RunWriter, observer: Observer | None):
        self.run, self.bench, self.writer, self.observer = run, bench, writer, observer
        self.plan = run.programme.plan
        self.rounds = self.plan.rounds
        self.ends_round = np.diff(self.plan.round, append=-1) != 0
        self.clock = bench.setup.clock
        self.done = int(run.readings.done.sum())
        self.unsaved: dict[int, dict[str, Any]] = {}
        self.began = self.saved = time.monotonic()
        self.durations_s = bench.setup.duration_s(self.plan.exposure)
        self.work_left_s = float(self.durations_s[~run.readings.done].sum())
        self.work_done_s = 0.0
        # A simulated bench's time stands still between sittings; a real one's goes on.
        age_s = time.time() - datetime.fromisoformat(run.created).timestamp()
        start_s = run.elapsed_s if isinstance(bench, Simulator) else max(age_s, run.elapsed_s)
        self.origin_s = self.clock.now_s() - start_s

    def carry_out(self, resumed: bool) -> None:
        try:
            if resumed:
                self.note("resumed", f"labtomo {version('labtomo')}")
                for role, identity in self.run.sittings[-1].instruments.items():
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
        """The points still to measure. A later stage is chosen when its first one is due."""
        programme, plan = self.run.programme, self.plan
        masks, chosen = programme.masks.copy(), programme.chosen.copy()
        for index in np.flatnonzero(~self.run.readings.done).tolist():
            if not chosen[plan.mask[index]]:
                self.save()
                settings, rows = programme.stage(stage := int(plan.stage[index]))
                kets, masks[rows] = next_stage(read_run(self.writer.path), stage)
                self.writer.write_stage(settings[0], kets, rows[0], masks[rows])
                chosen[rows] = True
            yield Point(index, masks[plan.mask[index]], plan.exposure[index].item())

    def record(self, point: Point, reading: Reading, start_s: float, end_s: float) -> None:
        with uninterrupted():
            times = {"start_s": start_s - self.origin_s, "end_s": end_s - self.origin_s}
            sitting = {"sitting": len(self.run.sittings) - 1}
            self.unsaved[point.index] = vars(reading) | times | sitting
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
                    counts=reading.counts,
                    pulses=int(reading.exposure) if self.bench.setup.source == "pulsed" else 0,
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
