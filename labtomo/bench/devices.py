"""The three instruments. Each raises InstrumentError when it fails or is in doubt."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from labtomo.bench.clock import Clock
from labtomo.config.fields import Section
from labtomo.masks.geometry import Geometry, Masks


@dataclass(frozen=True)
class Setup:
    """What every device of a bench shares."""

    geometry: Geometry
    wavelength_m: float
    repetition_rate_hz: float
    settling_time_s: float
    clock: Clock


class Device(ABC):
    """An instrument. Making one contacts nothing; it can be opened again after it is closed."""

    Settings: ClassVar[type[Section]] = Section
    """The keys of this driver's section in a config."""

    def __init__(self, settings: Any, setup: Setup) -> None:
        self.settings = settings
        self.setup = setup

    def open(self) -> None:  # noqa: B027 (optional)
        """Connect and set everything up afresh, with the light off."""

    def close(self) -> None:  # noqa: B027 (optional)
        """Disconnect. Also called after a failed `open`, and may be called twice."""

    @abstractmethod
    def identity(self) -> str:
        """Make, model and serial number, for the run file."""

    def __enter__(self) -> Self:
        try:
            self.open()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class SLM(Device):
    """The four panels."""

    @abstractmethod
    def display(self, masks: Masks) -> None:
        """Put the masks on the panels, and return once they are being shown."""

    def show(self, masks: Masks) -> None:
        """Display the masks, and return once the liquid crystal has settled."""
        self.display(masks)
        self.setup.clock.sleep(self.setup.settling_time_s)


class AOM(Device):
    """The source of pulses. Each pulse also triggers one gate of the counter."""

    @abstractmethod
    def fire(self, pulses: int) -> None:
        """Emit exactly that many pulses, and return after the last."""

    @abstractmethod
    def off(self) -> None:
        """Stop the light now, in the middle of a burst too. Safe to call at any time."""


class Counter(Device):
    """The gated counter behind the APD."""

    extra_pulses: ClassVar[int] = 0
    """Pulses that a block needs beyond its gates; their light is not counted."""

    def blocks(self, gates: int) -> list[int]:
        """Split a number of gates into numbers that `arm` accepts."""
        return [gates]

    @abstractmethod
    def arm(self, gates: int) -> None:
        """Start from zero, and count in the next `gates` gates."""

    @abstractmethod
    def read(self) -> int:
        """The counts in exactly the armed gates."""
