"""A bench: the three instruments, opened and shut down together."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cached_property
from typing import Any, ClassVar, Self

from labtomo.bench.clock import WallClock
from labtomo.bench.devices import AOM, SLM, Connection, Counter, LiveCounter, PolledAOM, Reading
from labtomo.bench.early_end import EndWatch
from labtomo.bench.rate_limit import RateWatch, enforce_limit, safe_pieces
from labtomo.bench.reservation import reserved
from labtomo.bench.setup import Setup
from labtomo.bench.timed import NoShutter, Shutter, TimedCounter, count_for
from labtomo.config.fields import Section
from labtomo.errors import InstrumentError
from labtomo.masks.calibration import nominal_calibration
from labtomo.masks.encoding import Encoding
from labtomo.support.arrays import Complex, Mask
from labtomo.support.interrupts import uninterrupted
from labtomo.support.windows import awake

log = logging.getLogger(__name__)

_NO_SHUTTER = (
    "The bench has no shutter, so labtomo cannot turn the light off, not even when the count rate "
    "is too high. Block the beam by hand when it ends, or add a shutter to the bench."
)
_LIGHT_IN_DOUBT = "THE LIGHT MAY STILL BE ON: block the beam by hand"


class Bench(Connection):
    """A bench's devices together, as a context manager that turns the light off however it ends."""

    kept_margin_px: int | None = None
    """The phase stripes' margin, once a run has settled it."""
    _reserved = False

    def __init__(self, slm: SLM, aom: AOM, counter: Counter | TimedCounter, setup: Setup) -> None:
        self.slm = slm
        self.aom = aom
        self.counter = counter
        self.setup = setup
        self._needs_closing = self._light_in_doubt = False

    @property
    def switch(self) -> str:
        """What the `aom` is."""
        return "shutter" if self.setup.timed else "AOM"

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a technician must know before the bench is opened."""
        return (_NO_SHUTTER,) if isinstance(self.aom, NoShutter) else ()

    def open(self) -> None:
        """Connect to every instrument: the AOM first, so that the light is off from the start."""
        self._needs_closing = True
        for device in (self.aom, self.counter, self.slm):
            device.open()

    def close(self) -> None:
        """Turn the light off and disconnect. One step's failure does not stop the next."""
        steps = (
            (self.aom.off, f"{_LIGHT_IN_DOUBT}. The {self.switch} failed"),
            (self.aom.close, f"The {self.switch} did not close"),
            (self.counter.close, "The counter did not close"),
            (self.slm.close, "The SLMs did not close"),
        )
        with uninterrupted():
            needed, self._needs_closing = self._needs_closing, False
            if not needed:
                return
            self._light_in_doubt = False
            for step, message in steps:
                try:
                    step()
                except Exception as error:
                    self._light_in_doubt |= step == self.aom.off
                    log.warning("%s: %s", message, error)

    def reopen(self, failures: int) -> None:
        """Connect afresh, after the wait that so many failures call for."""
        self.close()
        WallClock().sleep(self.setup.wait_after_s(failures))
        self.open()
        # A board that lost power may have come back with the older gateware in its flash memory.
        if self.kept_margin_px and not self.draws_margins():
            raise InstrumentError(
                f"the SLMs no longer draw this run's wide phase stripes; {self.slm.margin_cure}"
            )

    def draws_margins(self) -> bool:
        """Whether the open bench can draw phase stripes that are wider than the slits."""
        return self.slm.draws_margins()

    def keep_margin(self, phase_margin_px: int) -> None:
        """Settle the stripes for this run and those that follow it, as a calibration's runs do."""
        self.kept_margin_px = phase_margin_px
        self.setup = self.setup.with_margin(phase_margin_px)

    @contextmanager
    def reserved(self) -> Iterator[None]:
        """Keep other labtomo processes off and the computer awake, across reconnections too."""
        if self._reserved:  # by a series, for all of its runs
            yield
            return
        devices = self.aom, self.counter, self.slm
        with reserved(devices), nullcontext() if self.setup.simulator else awake():
            self._reserved = True
            try:
                yield
            finally:
                self._reserved = False

    def __enter__(self) -> Self:
        try:
            self.open()
        except BaseException as error:
            self.__exit__(type(error), error, None)
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.close()
        if error and self._light_in_doubt:  # said again, since retries' warnings bury it
            error.add_note(f"{_LIGHT_IN_DOUBT}.")
        elif error and isinstance(self.aom, NoShutter):
            error.add_note("THE LIGHT IS STILL ON, since there is no shutter: block it by hand.")

    def identities(self) -> dict[str, str]:
        """Each instrument's own name, by role."""
        return {
            "slm": self.slm.identity(),
            self.switch.lower(): self.aom.identity(),
            "counter": self.counter.identity(),
        }

    @cached_property
    def encoding(self) -> Encoding:
        """How masks are drawn. A run puts its own in place of this uncalibrated one."""
        return self.setup.encoding_with(nominal_calibration())

    def show(self, grey: Mask) -> None:
        """Show a mask, and wait until the panels have settled."""
        self.slm.show(self.encoding.pictures(grey))

    def measure(self, exposure: float) -> Reading:
        """Count for an exposure, behind the mask that is showing."""
        if not self.setup.timed:
            return Reading(self.count(int(exposure)), exposure)
        assert isinstance(self.aom, Shutter) and isinstance(self.counter, TimedCounter)
        reading = count_for(exposure, self.aom, self.counter, self.setup)
        self.slm.verify()
        return reading

    def count(self, gates: int) -> int:
        """The counts in exactly that many gates. Raises CountRateError past the limit."""
        aom, counter, setup = self.aom, self.counter, self.setup
        assert isinstance(counter, Counter)
        watched = isinstance(aom, PolledAOM) and isinstance(counter, LiveCounter)
        counts = 0
        for piece in [gates] if watched else safe_pieces(gates, setup):
            counts += sum(map(self._count_block, counter.blocks(piece)))
        enforce_limit(counts, gates / setup.repetition_rate_hz, setup)
        self.slm.verify()
        return counts

    def _count_block(self, gates: int) -> int:
        aom, counter, setup = self.aom, self.counter, self.setup
        assert isinstance(counter, Counter)
        aom.get_ready(pulses := gates + counter.extra_pulses)
        counter.arm(gates)
        if isinstance(aom, PolledAOM) and isinstance(counter, LiveCounter):
            watches = EndWatch(counter, pulses, setup), RateWatch(counter, setup)

            def watch() -> None:
                for look in watches:
                    look()

            aom.fire(pulses, watch, counter.complete)
        else:
            aom.fire(pulses)
        counts = counter.read()
        enforce_limit(counts, gates / setup.repetition_rate_hz, setup)
        return counts


class EmulatedBench(Bench):
    """Real drivers on the clock of `labtomo emulate`, which no real instrument could follow."""

    def open(self) -> None:
        super().open()
        if "emulated" not in (name := (self.slm if self.setup.timed else self.aom).identity()):
            raise InstrumentError(
                f"{name} is not an emulator; delete emulator_speed from the bench"
            )

    def identities(self) -> dict[str, str]:
        # An SR400 has no command that names it, so its emulator cannot say what it is.
        names = super().identities().items()
        return {
            role: name if "emulated" in name or name == "none" else f"{name}, emulated"
            for role, name in names
        }


class Simulator(Bench, ABC):
    """A bench whose devices share one model of the optics. It sees frames and pulses only."""

    Settings: ClassVar[type[Section]] = Section
    """This simulator's keys in the `bench` section."""

    sources: ClassVar[tuple[str, ...]] = ("pulsed",)
    """The values of `source` that it simulates."""

    settings: Any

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


def set_simulated_light(bench: Bench, mask: Mask) -> None:
    """Have a simulator set its attenuators behind a mask. A technician sets a real bench's."""
    if isinstance(bench, Simulator):
        bench.show(mask)
        bench.set_attenuators()
