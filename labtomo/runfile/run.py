"""A run as a value: everything that its file holds."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property

import numpy as np

from labtomo.bench import Setup
from labtomo.runfile.damage import Damage
from labtomo.runfile.plan import Kind
from labtomo.runfile.programme import Programme
from labtomo.support.arrays import Boolean, Complex, Integer, Real

SIMULATED = "simulated data"
PARTIAL = "partial run"


class Status(StrEnum):
    """How a run ended. A killed one keeps RUNNING."""

    RUNNING = "running"
    COMPLETE = "complete"
    INTERRUPTED = "interrupted"
    FAILED = "failed"


@dataclass(frozen=True)
class LogEntry:
    """Something that happened before the point of that index was finished."""

    time_s: float
    point: int
    kind: str
    text: str


@dataclass(frozen=True, eq=False)
class Readings:
    """One row a point of the plan. Only rows that are `done` mean anything.

    `exposure` is what the point really had, and `singles` has a column for each detector.
    """

    counts: Integer
    exposure: Real
    singles: Integer
    sitting: Integer
    start_s: Real
    end_s: Real
    done: Boolean

    @classmethod
    def blank(cls, points: int, singles: int) -> "Readings":
        whole = np.zeros(points, dtype=np.int64)
        real = np.zeros(points)
        return cls(whole, real, np.zeros((points, singles), int), whole, real, real, whole > 0)


@dataclass(frozen=True)
class Sitting:
    """One stay at the bench: a run's start, or a resume. `started` is ISO 8601.

    `changes` are the changes of the bench that were accepted for it, in words.
    """

    started: str
    setup: Setup
    instruments: dict[str, str]
    software: dict[str, str]
    config_text: str = ""
    bench_text: str = ""
    changes: tuple[str, ...] = ()

    @property
    def simulated(self) -> bool:
        """Whether a simulator made its counts, directly or behind emulated instruments."""
        if self.setup.flawless is None:  # an earlier release, which left it to the names to say
            names = self.instruments.values()
            return self.setup.simulated or any("emulated" in name.lower() for name in names)
        return self.setup.simulated


@dataclass(frozen=True, eq=False)
class Run:
    """A programme, and what has come of it so far. Times count from `created` (ISO 8601)."""

    programme: Programme
    readings: Readings
    created: str
    sittings: tuple[Sitting, ...]
    true_state: Complex | None = None
    status: str = Status.RUNNING
    reason: str = ""
    events: tuple[LogEntry, ...] = ()
    damage: Damage = field(default_factory=Damage)

    @property
    def instruments(self) -> dict[str, str]:
        return self.sittings[0].instruments

    @property
    def software(self) -> dict[str, str]:
        return self.sittings[0].software

    @property
    def simulated(self) -> bool:
        """Whether a simulator made the counts, directly or behind emulated instruments."""
        return self.true_state is not None or any(sitting.simulated for sitting in self.sittings)

    @property
    def counted(self) -> tuple[Sitting, ...]:
        """The sittings in which a point was finished."""
        return tuple(self.sittings[n] for n in np.unique(self.readings.sitting[self.readings.done]))

    @property
    def due(self) -> Boolean:
        """The points that belong to the run: all, unless `stop_at` has ended it early."""
        had = [*np.flatnonzero(self.readings.done)[-1:], *self.damage.points]
        return self.programme.due(max(had, default=-1) if self.status == Status.COMPLETE else -1)

    @property
    def complete(self) -> bool:
        return bool(self.readings.done[self.due].all())

    @property
    def elapsed_s(self) -> float:
        return float(self.readings.end_s[self.readings.done].max(initial=0))

    @cached_property
    def live_exposure(self) -> Real:
        """Each point's exposure, without the time in which a detector was blind after a click."""
        readings = self.readings
        counts = readings.counts * readings.done
        singles = readings.singles * readings.done[:, None]
        return self.programme.setup.light_source.live_exposure(counts, singles, readings.exposure)

    @cached_property
    def accidentals(self) -> Real:
        """The mean number of each point's coincidences that came by chance: τ N_A N_B / T."""
        exposure = np.where(self.readings.done, self.readings.exposure, np.inf)
        return self.programme.setup.light_source.accidentals(self.readings.singles, exposure)

    def up_to(self, rounds: int) -> "Run":
        """As it stood after so many rounds."""
        done = self.readings.done & (self.programme.plan.round < rounds)
        return replace(self, readings=replace(self.readings, done=done), status=Status.RUNNING)

    def totals(self, kind: Kind) -> tuple[float, float]:
        """The counts and the exposure of the finished points of one kind."""
        chosen = self.readings.done & (self.programme.plan.kind == kind)
        return float(self.readings.counts[chosen].sum()), float(self.live_exposure[chosen].sum())

    @property
    def caveat(self) -> str:
        """What must travel with its data when they leave the file; empty if there is nothing."""
        caveats = {SIMULATED: self.simulated, PARTIAL: not self.complete}
        return ", ".join(text for text, holds in caveats.items() if holds)
