"""A bench: the three instruments, opened and shut down together."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cached_property
from typing import Any, Self, cast

from labtomo.bench.calibration import nominal_calibration
from labtomo.bench.clock import WallClock
from labtomo.bench.devices import (
    AOM,
    SLM,
    Actuator,
    Connection,
    Counter,
    Device,
    LiveCounter,
    PolledAOM,
)
from labtomo.bench.encoding import Encoding
from labtomo.bench.panels.geometry import Geometry
from labtomo.bench.safety.interlock import Interlock
from labtomo.bench.safety.rescue import Rescue
from labtomo.bench.safety.reservation import addresses_of, reserved
from labtomo.bench.setup import Setup
from labtomo.bench.source import Light, Reading
from labtomo.bench.timed import (
    STILL_ON,
    NoShutter,
    Shutter,
    TimedCounter,
    added,
    checked,
    timed_pieces,
)
from labtomo.bench.watches import EndWatch, RateWatch, enforce_limit, safe_pieces
from labtomo.config.bench import HANG_TIMEOUT_S
from labtomo.errors import LIGHT_IN_DOUBT, InstrumentError, LightError
from labtomo.events import warning_log
from labtomo.support.arrays import Complex, Mask
from labtomo.support.system.interrupts import raise_if_stopped, uninterrupted
from labtomo.support.system.windows import awake

log = warning_log(__name__, "light")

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
    sees_every_column = True
    """Whether a test picture may lie anywhere on a panel, and not only on SLM1's columns."""
    _reserved = False

    def __init__(
        self, slm: Actuator, aom: AOM, counter: Counter | TimedCounter, setup: Setup
    ) -> None:
        self.actuator = slm
        self.aom = aom
        self.counter = counter
        self.setup = setup
        self.interlock = Interlock(self.close)
        self.light_in_doubt = False
        """Whether the light could not be turned off when the bench was last closed."""
        self._needs_closing = False
        self._aom_is_open = False

    @property
    def slm(self) -> SLM:
        """The `actuator` of a bench with panels."""
        return cast(SLM, self.actuator)

    @slm.setter
    def slm(self, slm: SLM) -> None:
        self.actuator = slm

    @property
    def switch(self) -> str:
        """What the `aom` is."""
        return self.setup.light_source.switch

    @property
    def devices(self) -> dict[str, Device]:
        """The instruments by their names in a message, with the switch first."""
        moving = self.setup.kind.device_name
        return {self.switch: self.aom, "counter": self.counter, moving: self.actuator}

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
        self.actuator.open()
        self.interlock.reconnected()

    def close(self) -> None:
        """Turn the light off and disconnect. One step's failure does not stop the next."""
        with uninterrupted():
            if not self._needs_closing:
                return
            self._needs_closing = False
            failure = self._attempt(self._switch_off)
            devices = self.devices
            problems = {name: self._attempt(device.close, name) for name, device in devices.items()}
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

    def keep_geometry(self, geometry: Geometry) -> None:
        """Go on drawing as a run with that geometry was drawn."""
        self.keep_margin(geometry.phase_margin_px)

    @contextmanager
    def reserved(self) -> Iterator[None]:
        """Keep other labtomo processes off, the computer awake and the light guarded.

        That holds across reconnections too.
        """
        if self._reserved:  # by a series, for all of its runs
            yield
            return
        devices = list(self.devices.values())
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
            self.setup.kind.role: self.actuator.identity(),
            self.switch.lower(): self.aom.identity(),
            "counter": self.counter.identity(),
        }

    def is_emulated(self) -> bool:
        """Whether any instrument of the open bench is an emulator."""
        devices = self.devices.values()
        return self.setup.emulated or any(getattr(each, "is_emulator", False) for each in devices)

    def checked_keys(self) -> dict[str, Any]:
        """The checked settings of its backends, by their keys in the `bench` section."""
        return {
            self.setup.kind.role: self.actuator.settings,
            self.switch.lower(): self.aom.settings,
            "counter": self.counter.settings,
        }

    @cached_property
    def encoding(self) -> Encoding:
        """How masks are drawn. A run puts its own in place of this uncalibrated one."""
        return self.setup.encoding_with(nominal_calibration())

    def show(self, grey: Mask) -> None:
        """Show a mask, and wait until the bench has settled."""
        self.send(self.encoding.command(grey))

    def send(self, command: Any, settled: bool = True) -> None:
        """Give the actuator a command. Unless it must have `settled`, return at once."""
        with self._exchange(f"the {self.setup.kind.device_name}", self.setup.settling_time_s):
            if settled:
                self.actuator.show(command)
            else:
                self.actuator.display(command)

    def measure(self, exposure: float) -> Reading:
        """Count for an exposure, behind the mask that is showing."""
        return self.setup.light_source.measure(self, exposure)

    def count_continuous(self, duration_s: float) -> Reading:
        """Open the shutter and count for that long. Raises CountRateError past the limit."""
        assert isinstance(self.aom, Shutter) and isinstance(self.counter, TimedCounter)
        with self._exchange("the shutter"):
            self.interlock.lit = True
            self.aom.on()
        readings = []
        for seconds in timed_pieces(duration_s, self.setup):
            with self._exchange("the counter", seconds):
                readings.append(checked(self.counter.count_for(seconds), seconds, self.setup))
        self._verify_mask()
        return added(readings)

    def _exchange(self, instrument: str, bench_s: float = 0.0) -> AbstractContextManager[None]:
        """A part of a measurement, which takes so long on the bench's clock."""
        slowest = min(self.setup.clock.speed or 1, 1)  # an emulator may not keep up with its clock
        return self.interlock.exchange(instrument, bench_s / slowest)

    def _verify_mask(self) -> None:
        with self._exchange(f"the {self.setup.kind.device_name}"):
            self.actuator.verify()

    def count(self, gates: int) -> int:
        """The counts in exactly that many gates. Raises CountRateError past the limit."""
        aom = self.aom
        counter = self.counter
        setup = self.setup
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
        self._verify_mask()
        return counts

    def _count_block(self, gates: int) -> int:
        aom = self.aom
        counter = self.counter
        setup = self.setup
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

    # On a real bench these are up to the technician, or are not known. A simulator replaces them.

    def set_attenuators(self) -> None:
        """Set the light behind the preparation as it is now shown, then hold that power."""

    def set_light(self, mask: Mask) -> None:
        """Set the attenuators behind a mask."""

    def take_up(self, masks: Sequence[Mask], exposure: float, elapsed_s: float) -> None:
        """Stand as after so much of a run. The light is set behind the first of the masks."""

    def known_state(self) -> Complex | None:
        """The density matrix that really reaches the measurement."""
        return None

    def known_light(self) -> Light | None:
        """The light that the attenuators will be set to."""
        return None

    def time_of_return_s(self, age_s: float, last_point_s: float, last_event_s: float) -> float:
        """The time in a run of that age at which another sitting begins."""
        return max(age_s, last_point_s)

    def for_another_run(self, build: Callable[[], "Bench"]) -> "Bench":
        """The bench for the next run of a series, which is this one or a newly built one."""
        return self


def _timeout_s(device: Connection) -> float:
    """How long a driver waits for a reply, if its settings say."""
    timeout_s = getattr(getattr(device, "settings", None), "timeout_s", 0)
    return float(timeout_s) if isinstance(timeout_s, int | float) else 0.0


class EmulatedBench(Bench):
    """Real drivers on the clock of `labtomo emulate`, which no real instrument could follow."""

    def open(self) -> None:
        super().open()
        # A shutter cannot say what it is. A lab's own emulator says so in its name.
        device = self.actuator if isinstance(self.aom, Shutter) else self.aom
        name = device.identity()
        if not device.is_emulator and "emulated" not in name:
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
