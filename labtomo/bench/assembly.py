"""A bench: the three instruments, opened and shut down together."""

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cached_property
from typing import Any, ClassVar, Self

from labtomo.bench.clock import WallClock
from labtomo.bench.devices import AOM, SLM, Connection, Counter, LiveCounter, PolledAOM, Reading
from labtomo.bench.early_end import EndWatch
from labtomo.bench.rate_limit import RateWatch, enforce_limit, safe_pieces
from labtomo.bench.reservation import addresses_of, reserved
from labtomo.bench.safety.interlock import Interlock
from labtomo.bench.safety.rescue import Rescue
from labtomo.bench.setup import Setup
from labtomo.bench.timed import (
    STILL_ON,
    NoShutter,
    Shutter,
    TimedCounter,
    added,
    checked,
    timed_pieces,
)
from labtomo.config.bench import HANG_TIMEOUT_S
from labtomo.config.fields import Section
from labtomo.errors import LIGHT_IN_DOUBT, InstrumentError, LightError
from labtomo.masks.calibration import nominal_calibration
from labtomo.masks.encoding import Encoding
from labtomo.masks.geometry import Masks
from labtomo.support.arrays import Complex, Mask
from labtomo.support.interrupts import raise_if_stopped, uninterrupted
from labtomo.support.windows import awake

log = logging.getLogger(__name__)

_NO_SHUTTER = (
    "The bench has no shutter, so labtomo cannot turn the light off, not even when the count rate "
    "is too high. Block the beam by hand when it ends, or add a shutter to the bench."
)
_REPLIES_TO_SWITCH_OFF = 8  # a driver may reconnect a few times, and wait out its time-out in each


class Bench(Connection):
    """A bench's devices together, as a context manager that turns the light off however it ends."""

    kept_margin_px: int | None = None
    """The phase stripes' margin, once a run has settled it."""
    hang_timeout_s = HANG_TIMEOUT_S
    """How much longer than expected, and than its own time-out, an instrument's call may take."""
    _reserved = False

    def __init__(self, slm: SLM, aom: AOM, counter: Counter | TimedCounter, setup: Setup) -> None:
        self.slm = slm
        self.aom = aom
        self.counter = counter
        self.setup = setup
        self.interlock = Interlock(self.close)
        self.light_in_doubt = False
        """Whether the light could not be turned off when the bench was last closed."""
        self._needs_closing = False
        self._aom_is_open = False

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
        raise_if_stopped()
        self._needs_closing = True
        self._aom_is_open = False
        start_s = time.monotonic()
        self.aom.open()
        self._aom_is_open = True
        self._note_light(in_doubt=False)
        self.interlock.guardian.allow(opening_s=time.monotonic() - start_s)
        self.counter.open()
        self.slm.open()
        self.interlock.reconnected()

    def close(self) -> None:
        """Turn the light off and disconnect. One step's failure does not stop the next."""
        with uninterrupted():
            if not self._needs_closing:
                return
            self._needs_closing = False
            failure = self._attempt(self._switch_off)
            parts = {self.switch: self.aom, "counter": self.counter, "SLMs": self.slm}
            problems = {name: self._attempt(device.close, name) for name, device in parts.items()}
            if failure and self._aom_is_open:  # a count that was cut short may have upset its port
                failure = self._attempt(self._switch_off_afresh) and failure
            if failure:
                self._note_light(in_doubt=True)
                log.warning("%s. The %s failed: %s", LIGHT_IN_DOUBT, self.switch, failure)
            for name, problem in problems.items():
                if problem:
                    log.warning("The %s did not close: %s", name, problem)

    def _attempt(self, step: Callable[[], None], name: str | None = None) -> Exception | None:
        """Take one step of closing, and return its failure."""
        expected_s = _REPLIES_TO_SWITCH_OFF * _timeout_s(self.aom)
        try:
            with self.interlock.deadline(f"the {name or self.switch}", expected_s):
                step()
        except Exception as error:
            return error
        return None

    def _switch_off(self) -> None:
        self.aom.off()
        if self._aom_is_open:  # a driver that could not connect may do nothing, and say nothing
            self._note_light(in_doubt=False)

    def _switch_off_afresh(self) -> None:
        with self.aom:
            self._switch_off()

    def _note_light(self, in_doubt: bool) -> None:
        self.light_in_doubt = in_doubt
        self.interlock.lit = in_doubt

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
        """Keep other labtomo processes off, the computer awake and the light guarded.

        That holds across reconnections too.
        """
        if self._reserved:  # by a series, for all of its runs
            yield
            return
        devices = self.aom, self.counter, self.slm
        with reserved(devices), ExitStack() as precautions:
            if not self.setup.simulator:
                aom = self.aom
                rescue = Rescue(type(aom), aom.settings, aom.setup, addresses_of(devices))
                self.interlock.guardian.entrust(rescue)
                patience_s = self.hang_timeout_s + max(map(_timeout_s, devices))
                precautions.enter_context(self.interlock.engaged(patience_s))
                precautions.enter_context(awake())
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
        if self.light_in_doubt and not error:
            raise LightError(f"{LIGHT_IN_DOUBT}. The {self.switch} failed at the end; check it")
        if error and self.light_in_doubt:  # said again, since retries' warnings bury it
            error.add_note(f"{LIGHT_IN_DOUBT}.")
        elif error and isinstance(self.aom, NoShutter):
            error.add_note(STILL_ON)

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
        self.show_pictures(self.encoding.pictures(grey))

    def show_pictures(self, pictures: Masks, settled: bool = True) -> None:
        """Put pictures on the panels. Unless they must have `settled`, return at once."""
        with self._exchange("the SLMs", self.setup.settling_time_s):
            if settled:
                self.slm.show(pictures)
            else:
                self.slm.display(pictures)

    def measure(self, exposure: float) -> Reading:
        """Count for an exposure, behind the mask that is showing."""
        if not self.setup.timed:
            return Reading(self.count(int(exposure)), exposure)
        assert isinstance(self.aom, Shutter) and isinstance(self.counter, TimedCounter)
        with self._exchange("the shutter"):
            self.interlock.lit = True
            self.aom.on()
        readings = []
        for seconds in timed_pieces(exposure, self.setup):
            with self._exchange("the counter", seconds):
                readings.append(checked(self.counter.count_for(seconds), seconds, self.setup))
        self._verify_panels()
        return added(readings)

    def _exchange(self, instrument: str, bench_s: float = 0.0) -> AbstractContextManager[None]:
        """A part of a measurement, which takes so long on the bench's clock."""
        slowest = min(self.setup.clock.speed or 1, 1)  # an emulator may not keep up with its clock
        return self.interlock.exchange(instrument, bench_s / slowest)

    def _verify_panels(self) -> None:
        with self._exchange("the SLMs"):
            self.slm.verify()

    def count(self, gates: int) -> int:
        """The counts in exactly that many gates. Raises CountRateError past the limit."""
        aom, counter, setup = self.aom, self.counter, self.setup
        assert isinstance(counter, Counter)
        watched = isinstance(aom, PolledAOM) and isinstance(counter, LiveCounter)
        counts = 0
        for piece in [gates] if watched else safe_pieces(gates, setup):
            for block in counter.blocks(piece):
                burst_s = (block + counter.extra_pulses) / setup.repetition_rate_hz
                with self._exchange("the counter or the AOM", burst_s):
                    self.interlock.lit = True
                    counts += self._count_block(block)
                    self.interlock.lit = False
        enforce_limit(counts, gates / setup.repetition_rate_hz, setup)
        self._verify_panels()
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


def _timeout_s(device: Connection) -> float:
    """How long a driver waits for a reply, if its settings say."""
    timeout_s = getattr(getattr(device, "settings", None), "timeout_s", 0)
    return float(timeout_s) if isinstance(timeout_s, int | float) else 0.0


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
