"""What a job says while it runs. A front end shows these events, and needs to know nothing else."""

import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Event:
    """Something that a job has to say."""

    def to_dict(self) -> dict[str, Any]:
        """The fields in JSON's types, with the name of the class under `event`."""
        values: dict[str, Any] = {"event": type(self).__name__}
        for name, value in asdict(self).items():
            if isinstance(value, Path):
                value = str(value)
            elif isinstance(value, tuple):
                value = list(value)
            values[name] = value
        return values


Emit = Callable[[Event], None]


def ignore(event: Event) -> None:
    """Takes the events that nobody has asked for."""


@dataclass(frozen=True)
class Started(Event):
    """The job has given its warnings, and now goes to the bench. `task` is its name in words."""

    task: str


@dataclass(frozen=True)
class Stopped(Event):
    """The job has ended early. `text` says what is safe, and `path` is what can be resumed."""

    text: str
    path: Path | None


@dataclass(frozen=True)
class Warned(Event):
    """A warning. Its `code` names the topic for a program, such as `calibration` or `light`."""

    code: str
    text: str


def warning_log(module: str, code: str) -> "logging.LoggerAdapter[logging.Logger]":
    """A module's logger. A job passes its warnings on as `Warned` events with this code."""
    return logging.LoggerAdapter(logging.getLogger(module), {"code": code})


@dataclass(frozen=True)
class Message(Event):
    """A sentence on how the job is going."""

    text: str


@dataclass(frozen=True)
class Moved(Event):
    """The file or folder at `old` was lost, and its counts are now at `new`."""

    old: Path
    new: Path


@dataclass(frozen=True)
class RoundEstimate(Event):
    """A rough estimate after a `round`, in words. It comes from a thread of its own.

    `round` and `state` are those of `Progress`.
    """

    round: int
    text: str
    state: str | None = None


@dataclass(frozen=True)
class Serving(Event):
    """The emulators listen. `addresses` says where, by the name of each one's driver."""

    addresses: dict[str, str]


@dataclass(frozen=True)
class Progress(Event):
    """Where a run stands after a point.

    - `index`, `counts`, `pulses` and `duration_s` describe that point.
    - `done` and `total` are the points measured so far and the points in all.
    - `round` counts from 0, and `rounds` is their number. `ends_round` marks a round's last point.
    - `remaining_s` is the real time that is left.
    - `path` is the file that holds the counts now. It changes if the first file was lost.
    - `reach` is how far the fidelity's interval reached after the last whole round, in a run with
      `stop_at`. The total, the rounds and the time left are then those expected until it stops.
    - `state` names the current run of a series. `done`, `total` and the time left then cover all
      the runs.
    """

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
    path: Path | None = None
    reach: float | None = None
    state: str | None = None


@dataclass(frozen=True)
class Finding(Event):
    """One step of a check or an alignment.

    `subject` names the step, and `text` says what was found. If `ok` is false, the text says what
    to fix.
    """

    subject: str
    text: str
    ok: bool = True


@dataclass(frozen=True)
class Step(Event):
    """What an alignment is doing. Times are the bench's; `expected_s` is 0 until there is light."""

    title: str
    elapsed_s: float
    expected_s: float


@dataclass(frozen=True)
class LiveRate(Event):
    """One reading of `show`.

    - `elapsed_s` is the real time since the start.
    - `counts`, `pulses` and `rate_hz` belong to this reading, with nothing taken off. With
      coincidences, `rate_hz` is the rate of coincidences.
    - `photons_per_pulse` is the mean over the last `averaged_s` of counting, without accidentals.
      For a continuous source it is the photons in a second, and for a pair it counts pairs.
    - `photons_error` is one standard deviation of that mean's shot noise.
    - `meaning` says in words which photons are counted, and `cautions` holds any warnings.
    - `singles_hz` has each detector's own rate, if coincidences are counted. `accidental_hz` is the
      part of `rate_hz` that those singles give by chance.
    """

    elapsed_s: float
    counts: int
    pulses: int
    rate_hz: float
    photons_per_pulse: float
    photons_error: float
    averaged_s: float
    meaning: str
    cautions: tuple[str, ...]
    singles_hz: tuple[float, ...] = ()
    accidental_hz: float = 0.0
