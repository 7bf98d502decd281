"""A simulated bench. It does for itself what a technician or the clock does for a real one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

from labtomo.bench.assembly import Bench
from labtomo.bench.setup import Setup
from labtomo.config.bench import USUAL_ENCODING
from labtomo.config.fields import Section
from labtomo.support.arrays import Complex, Mask


class Simulator(Bench, ABC):
    """A bench whose devices share one model of the optics. It sees frames and pulses only."""

    Settings: ClassVar[type[Section]] = Section
    """This simulator's keys in the `bench` section."""

    sources: ClassVar[tuple[str, ...]] = ("pulsed",)
    """The values of `source` that it simulates."""

    encodings: ClassVar[tuple[str, ...]] = (USUAL_ENCODING,)
    """The values of `encoding` that it simulates."""
    flawless: ClassVar[bool] = False
    """Whether shot noise is its only flaw, so that a run needs no calibration or monitoring."""
    settings: Any
    sees_every_column = False

    @classmethod
    def with_holograms(cls) -> "type[Simulator] | None":
        """The simulator that takes its place with `encoding: grating`, if it has one."""
        return None

    def emit(self, state: Complex) -> None:
        """Be told the experiment's intended ket, for a source that prepares the state itself."""

    def draws_margins(self) -> bool:
        return True

    @classmethod
    @abstractmethod
    def build(cls, settings: Any, setup: Setup) -> Self:
        """Make the bench. It may replace the setup's clock."""

    @abstractmethod
    def set_attenuators(self) -> None:
        """Set the light behind the preparation as it is now shown, then hold that power."""

    @abstractmethod
    def seek(self, pulses_fired: int, elapsed_s: float) -> None:
        """Stand where a bench would after that many pulses and seconds, for a resumed run.

        A continuous source is given the milliseconds that it has counted for, in place of pulses.
        """

    @abstractmethod
    def true_state(self) -> Complex:
        """The density matrix (D, D) that the frames now shown, or the source, really prepare."""

    def arriving_state(self) -> Complex:
        """What any sample leaves of `true_state`, with a trace of 1. A run stores this."""
        return self.true_state()

    def set_light(self, mask: Mask) -> None:
        self.show(mask)
        self.set_attenuators()

    def take_up(self, masks: Sequence[Mask], exposure: float, elapsed_s: float) -> None:
        self.set_light(masks[0])
        for mask in masks[1:]:
            self.show(mask)
        self.seek(round(self.setup.light_source.to_ticks(exposure)), elapsed_s)

    def known_state(self) -> Complex | None:
        return self.arriving_state()

    def time_of_return_s(self, age_s: float, last_point_s: float, last_event_s: float) -> float:
        """Its time stands still between sittings."""
        if self.setup.clock.speed:  # it ran on after the last point
            return max(last_point_s, last_event_s)
        return last_point_s

    def for_another_run(self, build: Callable[[], Bench]) -> Bench:
        """A new one sets its attenuators in the same room each time, and so to the same power."""
        return build()

    def checked_keys(self) -> dict[str, Any]:
        return dict(getattr(self, "settings", None) or {})
