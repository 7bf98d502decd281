"""A kind of bench: all that depends on what is moved to prepare and to project a state.

`bench.encoding` names one, and it is found in the entry point group `labtomo.encodings`. The core
calls these methods, and never asks which kind it has.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from labtomo.bench.calibration import Calibration
from labtomo.bench.encoding import Encoding
from labtomo.config.experiment import Experiment
from labtomo.config.fields import Section
from labtomo.config.validation import Place, plain
from labtomo.errors import InputError, quoted
from labtomo.events import Emit, Finding
from labtomo.support.arrays import Complex, Mask
from labtomo.support.system.plugins import plugin
from labtomo.support.words import Row

if TYPE_CHECKING:
    from labtomo.acquisition.calibration.runs import CalibrationRuns
    from labtomo.analysis.estimate import Estimate
    from labtomo.bench.assembly import Bench
    from labtomo.bench.devices import Actuator
    from labtomo.bench.meter import Meter
    from labtomo.bench.setup import Setup
    from labtomo.bench.simulator import Simulator
    from labtomo.reporting.plots.gallery import Plot
    from labtomo.runfile.programme import Programme
    from labtomo.runfile.run import Run


@dataclass(frozen=True)
class Words:
    """A bench's names for its basis states, and for the last part of its preparation."""

    modes: str = "modes"
    last_preparing: str = "the preparation"


@dataclass(frozen=True)
class Aligned:
    """What an alignment found.

    `keys` takes the bench's keys as they were written, and gives those of the aligned bench.
    `figures` are the fields of `labtomo.Alignment` that this kind can fill.
    """

    setup: "Setup"
    keys: Callable[[dict[str, Any]], dict[str, Any]]
    duration_s: float
    figures: dict[str, Any]


USUAL_ALIGNMENT_HOURS = 3.0
Aligner = Callable[["Bench", Complex, float, Emit], Aligned]
"""Takes an open bench, the intended ket, the hours allowed, and where its events go."""


class BenchKind(ABC):
    """A kind of bench, which `bench.encoding` names. Only the method `encoding` is required."""

    Settings: ClassVar[type[Section]] = Section
    """This kind's keys in the `bench` section."""
    role: ClassVar[str] = "actuator"
    """The key that names the driver of the device that moves. Drivers for it are found in the
    entry point group `labtomo.<role>s`.
    """
    device_name: ClassVar[str] = "actuator"
    """That device in a message."""
    moving_parts: ClassVar[str] = "parts"
    """What an alignment moves, in a message."""
    stores_fields: ClassVar[bool] = True
    """Whether a run stores each mask's fields, so that it opens where this kind is missing."""
    without_emulator: ClassVar[str] = "labtomo has no emulator for this kind of bench"
    """Why `labtomo emulate` cannot serve it. Empty if it can."""

    def __init__(self, name: str) -> None:
        self.name = name

    @property
    def title(self) -> str:
        """What the bench has, in a message."""
        return f"the encoding {quoted(self.name)}"

    # From the experiment file to a bench

    def key_problem(self, keys: Mapping[str, Any]) -> str | None:
        """The cure for a key that is written as for another kind, where the usual one is poor."""
        return None

    def configured(self, setup: "Setup", keys: Any, experiment: Experiment) -> "Setup":
        """The setup with this kind's checked `keys`, which a run stores as `kind_keys`."""
        own = {name: value for name, value in plain(keys).items() if name != self.role}
        return replace(setup, kind_keys=own, photons=experiment.config.subsystems or ())

    def simulator(self, named: "type[Simulator]") -> "type[Simulator] | None":
        """The class that simulates this kind for a config that names that simulator."""
        return named if self.name in named.encodings else None

    def require_able(self, device: "Actuator") -> None:  # noqa: B027
        """Raise InputError if a driver cannot do what this kind asks of it."""

    def identity(self, setup: "Setup") -> dict[str, Any]:
        """What of this kind a resumed run must not change, by its keys under `bench`."""
        return dict(setup.kind_keys)

    def subsystems(self, setup: "Setup") -> tuple[int, ...] | None:
        """The photons' dimensions, if there are several."""
        return setup.photons or None

    def prepares(self, setup: "Setup") -> bool:
        """Whether the masks prepare the state. Otherwise the source does."""
        return True

    def description(self, setup: "Setup") -> Iterable[Row]:
        """This kind's lines in the description of a run."""
        return ()

    def words(self, setup: "Setup") -> Words:
        return Words()

    # Showing kets

    @abstractmethod
    def encoding(self, setup: "Setup", calibration: Calibration) -> Encoding:
        """How the bench shows kets, if it responds as the calibration says."""

    def drawn_for(self, setup: "Setup", calibration: Calibration) -> "Setup":
        """The bench as it must be driven for that calibration to hold."""
        return setup

    def drawable(self, programme: "Programme", bench: "Bench", begun: Path | None) -> "Setup":
        """A programme's setup as the open bench can show it. `begun` is a resumed run's file."""
        return programme.setup

    def source_mask(self, encoding: Encoding, state: Complex) -> Mask:
        """The mask behind which the light is set when the optics are adjusted."""
        return encoding.preparing(state)

    def fits(self, setup: "Setup", calibration: Calibration) -> bool:
        """Whether a stored setup and calibration are possible, as a damaged file's are not."""
        return True

    # Setting the bench up

    def check(
        self, meter: "Meter", state: Complex, ticks: int, hold_s: float, placement: bool
    ) -> Iterator[Finding]:
        """Try the optics of an open bench. The arguments are those of `labtomo.check`."""
        encoding = meter.bench.encoding
        prepared = encoding.preparing(state)
        meter.bench.set_light(prepared)
        orthogonal = np.linalg.svd(encoding.prepared(prepared)[None])[2][-1:]
        dim = meter.read_ticks(encoding.projecting(prepared, orthogonal)[0], ticks)
        yield Finding("dark", f"{meter.text(dim)}, on a ket orthogonal to the state")
        bright = meter.read_ticks(encoding.brightest(prepared), ticks)
        text = f"{meter.text(bright)}, on the state itself"
        if meter.dimmer(dim.counts, bright.counts):
            yield Finding("bright", text)
        else:
            cure = f"check the light, the detector, and that the {self.device_name} moves"
            yield Finding("bright", f"{text}; {cure}", ok=False)

    def aligner(self) -> Aligner:
        """The procedure of `labtomo align`."""
        raise InputError(f"labtomo cannot align a bench with {self.title}; align it by hand")

    def calibration_runs(self) -> "type[CalibrationRuns]":
        """The procedure of `labtomo calibrate`."""
        raise InputError(f"labtomo cannot calibrate a bench with {self.title}")

    def read_calibration(
        self, place: Place, source: str, bench: Mapping[str, Any] | None
    ) -> Calibration:
        """From the manifest at that place. With a `Setup.identity()`, refuse another bench's."""
        raise (place / "encoding").error("this kind of bench takes no calibration")

    # Judging a run

    def warnings(self, setup: "Setup") -> Iterable[str]:
        """Sentences on what the config leaves unsaid or the bench cannot do, for every run."""
        return ()

    def calibration_warnings(self, setup: "Setup", calibration: Calibration) -> Iterable[str]:
        """Sentences on a calibration that was not made as the run's bench is driven."""
        return ()

    def opening_warnings(self, bench: "Bench", calibration: Calibration) -> Iterable[str]:
        """Sentences on an open bench that could not be driven as it was calibrated."""
        return ()

    def doubts(self, estimate: "Estimate") -> Iterable[str]:
        """Sentences on assumptions that may put the true fidelity outside the interval."""
        return ()

    def plots(self, run: "Run", calibration: Calibration) -> "Iterable[Plot]":
        """The report's plots of the bench itself."""
        return ()


class MissingKind(BenchKind):
    """Stands in for a kind that a run file names, and that is not installed here."""

    def encoding(self, setup: "Setup", calibration: Calibration) -> Encoding:
        raise InputError(
            f"{self.title} is not installed; install the package that it comes from, "
            "or install labtomo again if it is one of labtomo's own"
        )

    def doubts(self, estimate: "Estimate") -> Iterator[str]:
        calibration = estimate.dataset.calibration
        if calibration and not calibration.nominal:
            yield (
                f"The bench's kind, {self.title}, is not installed here. The kets are those that "
                "the run stored, and the intervals may leave out some of the calibration's errors. "
                "Install it before you quote them."
            )


def installed_kind(name: str) -> BenchKind:
    """Raises InputError if there is none of that name."""
    kind: BenchKind = plugin("encoding", name)(name)
    return kind


def kind_named(name: str) -> BenchKind:
    """For a name from a run file, which must open whatever is installed."""
    try:
        return installed_kind(name)
    except InputError:
        return MissingKind(name)
