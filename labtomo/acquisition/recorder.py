"""One sitting at a run: its points go from the bench to the file, and on as events."""

import time
from collections import deque
from collections.abc import Iterator
from datetime import datetime
from importlib.metadata import version
from typing import Any

import numpy as np

from labtomo.acquisition.adaptive import next_stage
from labtomo.acquisition.sequencer import Point, run_points
from labtomo.acquisition.stopping import End, Stopper
from labtomo.bench import Bench, Reading
from labtomo.errors import LIGHT_IN_DOUBT, StorageError
from labtomo.events import Emit, Progress, warning_log
from labtomo.runfile.run import LogEntry, Run, Status
from labtomo.runfile.writer import RunWriter
from labtomo.support.system.interrupts import uninterrupted

log = warning_log(__name__, "storage")

# A virtual clock finishes thousands of points a second, so they share their trips to the disk.
_VIRTUAL_BATCH_S = 0.05


class SittingRecorder:
    """The sequencer's recorder for one sitting at a run."""

    def __init__(
        self,
        run: Run,
        bench: Bench,
        writer: RunWriter,
        emit: Emit,
        foreseen: End | None,
    ) -> None:
        """`foreseen` is the end that was predicted for a run with `stop_at`."""
        self.run = run
        self.bench = bench
        self.writer = writer
        self.emit = emit
        self.plan = run.programme.plan
        self.waiting = deque(np.flatnonzero(~run.readings.done).tolist())
        stop_at = run.programme.stop_at
        self.stopper = Stopper(stop_at, foreseen) if stop_at else None
        self.ends_round = np.diff(self.plan.round, append=-1) != 0
        self.clock = bench.setup.clock
        self.done = int(run.readings.done.sum())
        self.unsaved: dict[int, dict[str, Any]] = {}
        self.began = self.saved = time.monotonic()
        self.durations_s = bench.setup.duration_s(self.plan.exposure)
        self.expect(foreseen.rounds if foreseen else self.plan.rounds)
        self.work_done_s = 0.0

        age_s = time.time() - datetime.fromisoformat(run.created).timestamp()
        last_event_s = max((entry.time_s for entry in run.events), default=0.0)
        start_s = bench.time_of_return_s(age_s, run.elapsed_s, last_event_s)
        self.origin_s = self.clock.now_s() - start_s

    def carry_out(self, resumed: bool) -> None:
        try:
            if resumed:
                self.note("resumed", f"labtomo {version('labtomo')}")
                for role, identity in self.run.sittings[-1].instruments.items():
                    self.note("instrument", f"{role}: {identity}")
            for change in self.run.sittings[-1].changes:
                self.note("changed", change)
            self.look(anyway=True)
            run_points(self.bench, self.pending(), self)
        except BaseException as error:
            with uninterrupted():
                self.bench.close()  # the light first: a failing disk may take long to answer
                interrupted = isinstance(error, KeyboardInterrupt)
                status = Status.INTERRUPTED if interrupted else Status.FAILED
                try:
                    self.end(status, str(error) or type(error).__name__)
                except StorageError as failure:
                    log.warning("The last points may not be stored. %s", failure)
            raise
        with uninterrupted():
            self.bench.close()
            ended_early = self.done < len(self.plan)
            self.end(Status.COMPLETE, "stop_at was reached" if ended_early else "")

    def expect(self, rounds: int) -> None:
        """Take the run to end after so many rounds."""
        left = np.array(self.waiting, dtype=int)
        left = left[self.plan.round[left] < rounds]
        self.rounds = rounds
        self.total = self.done + len(left)
        self.work_left_s = float(self.durations_s[left].sum())

    def look(self, anyway: bool = False) -> None:
        """Between two rounds, see whether `stop_at` is reached. Otherwise see when it will be."""
        if not self.stopper or not self.waiting or not self.done:
            return
        index = self.waiting[0]
        between = self.done == index and self.ends_round[index - 1]
        if between or anyway:
            self.save()
            reached, rounds = self.stopper.look(self.writer.read())
            if reached and between:
                self.waiting.clear()
                rounds = int(self.plan.round[index])
            self.expect(rounds)

    def pending(self) -> Iterator[Point]:
        """The points still to measure. A later stage is chosen when its first one is due."""
        programme = self.run.programme
        plan = self.plan
        masks = programme.masks.copy()
        chosen = programme.chosen.copy()
        for waiting in np.unique(plan.stage[~chosen[plan.mask]]).tolist():
            chosen[programme.stage(waiting)[1]] = False  # a kill may have left half of it
        while self.waiting:
            if not chosen[plan.mask[index := self.waiting[0]]]:
                self.save()
                settings, rows = programme.stage(stage := int(plan.stage[index]))
                kets, masks[rows] = next_stage(self.writer.read(), stage)
                self.writer.write_stage(settings[0], kets, rows[0], masks[rows], programme.encoding)
                chosen[rows] = True
            yield Point(index, masks[plan.mask[index]], plan.exposure[index].item())

    def record(self, point: Point, reading: Reading, start_s: float, end_s: float) -> None:
        with uninterrupted():
            times = {"start_s": start_s - self.origin_s, "end_s": end_s - self.origin_s}
            sitting = {"sitting": len(self.run.sittings) - 1}
            self.unsaved[point.index] = vars(reading) | times | sitting
            self.done += 1
            self.waiting.popleft()
            overdue = time.monotonic() > self.saved + _VIRTUAL_BATCH_S
            if self.clock.speed is not None or overdue or self.ends_round[point.index]:
                self.save()
        self.work_done_s += self.durations_s[point.index]
        self.work_left_s -= self.durations_s[point.index]
        self.look()
        if self.waiting:
            self.writer.file.require_writable()
        pace = (time.monotonic() - self.began) / self.work_done_s
        self.emit(
            Progress(
                index=point.index,
                done=self.done,
                total=self.total,
                round=int(self.plan.round[point.index]),
                rounds=self.rounds,
                ends_round=bool(self.ends_round[point.index]),
                counts=reading.counts,
                pulses=self.bench.setup.light_source.pulses(reading),
                duration_s=end_s - start_s,
                remaining_s=float(max(0.0, self.work_left_s * pace)),
                path=self.writer.file.path,
                reach=self.stopper.reach if self.stopper else None,
            )
        )

    def note(self, kind: str, text: str) -> None:
        self.writer.write_event(LogEntry(self.clock.now_s() - self.origin_s, self.done, kind, text))

    def save(self) -> None:
        if self.unsaved:
            self.writer.write_points(self.unsaved)
            self.unsaved.clear()
        news = self.writer.file.news
        self.writer.file.news = []
        for text in news:
            self.note("storage", text)
        self.saved = time.monotonic()

    def end(self, status: Status, reason: str = "") -> None:
        with uninterrupted():
            self.save()
            if self.bench.light_in_doubt:
                self.note("light", f"{LIGHT_IN_DOUBT}.")
                reason = f"{LIGHT_IN_DOUBT}. {reason}".rstrip()
            self.note(status, reason)
            self.writer.write_end(status, reason)
