"""A run as a value: everything that its file holds."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from labtomo.runfile.programme import Programme
from labtomo.support.arrays import Boolean, Complex, Integer, Real

SIMULATED, PARTIAL = "simulated data", "partial run"


class Status(StrEnum):
    """How a run ended. A killed one keeps RUNNING."""

    RUNNING = "running"
    COMPLETE = "complete"
    INTERRUPTED = "interrupted"
    FAILED = "failed"


@dataclass(frozen=True)
class Event:
    """Something that happened before the point of that index was finished."""

    time_s: float
    point: int
    kind: str
    text: str


@dataclass(frozen=True, eq=False)
class Readings:
    """One row a point of the plan. Only rows that are `done` mean anything."""

    counts: Integer
    start_s: Real
    end_s: Real
    done: Boolean

    @classmethod
    def blank(cls, points: int) -> "Readings":
        zeros = np.zeros(points)
        return cls(zeros.astype(np.int64), zeros, zeros.copy(), zeros.astype(bool))


@dataclass(frozen=True, eq=False)
class Run:
    """A programme, and what has come of it so far. Times count from `created` (ISO 8601)."""

    programme: Programme
    readings: Readings
    created: str
    instruments: dict[str, str] = field(default_factory=dict)
    software: dict[str, str] = field(default_factory=dict)
    true_state: Complex | None = None
    status: str = Status.RUNNING
    reason: str = ""
    events: tuple[Event, ...] = ()

    @property
    def simulated(self) -> bool:
        """Whether a simulator made the counts, directly or behind emulated instruments."""
        emulated = any("emulated" in name.lower() for name in self.instruments.values())
        return self.true_state is not None or emulated

    @property
    def complete(self) -> bool:
        return bool(self.readings.done.all())

    @property
    def caveat(self) -> str:
        """What must travel with its data when they leave the file; empty if there is nothing."""
        caveats = {SIMULATED: self.simulated, PARTIAL: not self.complete}
        return ", ".join(text for text, holds in caveats.items() if holds)
