"""A Swabian Instruments Time Tagger: the clicks of one detector, or the coincidences of two.

The vendor's library takes times in picoseconds, and time-outs in milliseconds.
"""

import re
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from labtomo.bench import Reading, TimedCounter
from labtomo.config.fields import Seconds, Section, Text, Volts, Whole
from labtomo.errors import InputError, InstrumentError, LabtomoError, quoted

_PS_PER_S = 10**12
_BINS = 100
_SHORTEST_BIN_PS = 10**6
_WAIT_MS = 100  # Python acts on Ctrl-C only between calls into the library
_GRACE_S = 0.5  # for the library's own time-out to come first
_USUAL_LEVEL_V = 0.5
_LEVEL_ROUNDING_V = 0.01
_CHECK_THE_LINK = "check its power and its USB cable"


def _serial_number(text: str) -> str:
    # Given an empty one, the library would take the first tagger that it finds.
    if not re.fullmatch(r"[A-Za-z0-9][\w-]{0,39}", text, re.ASCII):
        raise InputError(f"{quoted(text)} is not a serial number; copy it from the tagger's label")
    return text


class SwabianSettings(Section):
    """A Swabian Time Tagger, which counts a continuous source."""

    serial_number: Annotated[Text, AfterValidator(_serial_number)]
    """The serial number of the tagger to use."""
    channels: tuple[Annotated[Whole, Field(ge=-999, le=999)], ...]
    """The inputs to count. `[1]` counts one input's clicks, and `[1, 2]` counts coincidences and
    both singles. A negative number counts that input's falling edges.
    """
    trigger_levels_v: tuple[Annotated[Volts, Field(ge=-2.5, le=2.5)], ...] = Field(
        (), alias="trigger_levels"
    )
    """The trigger level of each channel, which must be within the range of your model. The default
    is 0.5 V each.
    """
    delays_s: tuple[Annotated[Seconds, Field(ge=-1e-4, le=1e-4)], ...] = Field((), alias="delays")
    """The time that is added to each channel's clicks, so that the two clicks of a pair coincide.
    The default is 0 each.
    """
    window_s: Seconds | None = Field(None, alias="window", ge=2e-12, le=1e-3)
    """The whole coincidence window, which is twice the vendor's `coincidenceWindow`. Two channels
    require it. It must be an even number of picoseconds.
    """
    timeout_s: Seconds = Field(3.0, alias="timeout", ge=0.01, le=60)
    """The longest wait for the tagger, beyond the time that it counts for."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        inputs = [abs(channel) for channel in self.channels]
        if len(inputs) not in (1, 2) or 0 in inputs or len(set(inputs)) < len(inputs):
            raise InputError(
                "channels must name one input or two different ones, counted from 1; "
                "write [1] or [1, 2]"
            )
        for key, values in ("trigger_levels", self.trigger_levels_v), ("delays", self.delays_s):
            if values and len(values) != len(inputs):
                raise InputError(f"{key} must have one entry for each of the channels")
        if len(inputs) == 2 and not self.window_s:
            raise InputError("two channels need a coincidence window; add 'window: 2 ns' or so")
        if len(inputs) == 1 and self.window_s:
            raise InputError("a window needs two channels; add the second, or delete window")
        if self.window_s and round(self.window_s * _PS_PER_S, 3) % 2:
            raise InputError("the tagger takes half of the window in whole ps; make it even")
        return self

    @property
    def address(self) -> str:
        """What labtomo reserves, to keep a second labtomo from this tagger."""
        return f"serial number {self.serial_number}"


def _library() -> Any:
    try:
        return import_module("Swabian.TimeTagger")
    except (ImportError, OSError) as error:
        # Not an InstrumentError, since waiting and trying again cannot help.
        raise InputError(
            f"the swabian driver cannot load the vendor's library ({error}); "
            'in labtomo\'s folder, run: pip install -e ".[swabian]"'
        ) from None


class SwabianCounter(TimedCounter):
    """`driver: swabian`."""

    Settings = SwabianSettings
    settings: SwabianSettings
    _tagger: Any = None
    _coincidence: Any = None  # its channel exists only as long as this object does
    _syncing: Future[bool] | None = None

    @property
    def window_s(self) -> float | None:
        return self.settings.window_s

    def open(self) -> None:
        self.close()
        settings = self.settings
        self._vendor = _library()
        channels = list(settings.channels)
        with self._failures(
            f"{_CHECK_THE_LINK}, the serial_number, and that no other program has the tagger"
        ):
            self._tagger = self._vendor.createTimeTagger(settings.serial_number)
            self._tagger.reset()  # another program's filter or test signal would spoil the counts
        levels_v = settings.trigger_levels_v or [_USUAL_LEVEL_V] * len(channels)
        delays_s = settings.delays_s or [0.0] * len(channels)
        with self._failures("check that this model has these channels, trigger_levels and delays"):
            for channel, level_v, delay_s in zip(channels, levels_v, delays_s, strict=True):
                self._require_input(channel, level_v)
                self._set_input(channel, level_v, round(delay_s * _PS_PER_S))
            if settings.window_s:
                half_ps = round(settings.window_s * _PS_PER_S / 2)
                self._coincidence = self._vendor.Coincidence(
                    self._tagger, channels, coincidenceWindow=half_ps
                )
                channels.insert(0, self._coincidence.getChannel())
        self._counted = channels

    def close(self) -> None:
        tagger = self._tagger
        self._tagger = None
        self._coincidence = None
        syncing = self._syncing
        self._syncing = None
        if tagger is None:
            return
        if syncing and not syncing.done():  # to free it under that call could crash the process
            syncing.add_done_callback(lambda _: self._free(tagger))
        else:
            self._free(tagger)

    def identity(self) -> str:
        with self._failures():
            tagger = self._open_tagger()
            return f"Swabian Instruments {tagger.getModel()}, serial number {tagger.getSerial()}"

    def count_for(self, seconds: float) -> Reading:
        tagger = self._open_tagger()
        bin_ps = max(round(seconds * _PS_PER_S / _BINS), _SHORTEST_BIN_PS)
        with self._failures():
            counter = self._vendor.Counter(tagger, self._counted, bin_ps, _BINS)
            try:
                self._capture(counter, _BINS * bin_ps)
                bins = counter.getDataObject()
                captured_ps = counter.getCaptureDuration()
            finally:
                with suppress(Exception):
                    counter.stop()
            if tagger.getOverflowsAndClear() or np.any(bins.getOverflowMask()):
                raise self._error(
                    "it overflowed and lost clicks; attenuate the beam, check that the "
                    "trigger_levels are clear of noise, and give it a USB port of its own"
                )
            # The library gives only finished bins, so the exposure is theirs. It may lack the last.
            exposure_ps = bins.size * bin_ps
            if bins.size < _BINS - 1 or abs(captured_ps - _BINS * bin_ps) > bin_ps:
                raise self._error(
                    f"it captured {captured_ps / _PS_PER_S:g} s of {seconds:g} s, and finished "
                    f"{bins.size} of {_BINS} bins; {_CHECK_THE_LINK}"
                )
            counts, *singles = (int(row.sum(dtype=np.int64)) for row in bins.getData())
        return Reading(counts, exposure_ps / _PS_PER_S, tuple(singles))

    def _free(self, tagger: Any) -> None:
        with suppress(Exception):  # it may have been unplugged
            self._vendor.freeTimeTagger(tagger)

    def _require_input(self, channel: int, level_v: float) -> None:
        """Refuse what this model lacks. It is an InputError, since trying again cannot help."""
        tagger = self._tagger
        name = f"{tagger.getModel()} {self.settings.serial_number}"
        known = list(tagger.getChannelList())
        if 0 in known:
            raise InputError(
                f"{name}: its library numbers the inputs from 0, and labtomo from 1; "
                "use version 2.22 of the library, or a later one"
            )
        if channel not in known:
            inputs = ", ".join(str(number) for number in sorted(known) if number > 0)
            raise InputError(f"{name}: it has no channel {channel}; choose channels from {inputs}")
        lowest_v, highest_v = tagger.getTriggerLevelRange(abs(channel))
        if not lowest_v - _LEVEL_ROUNDING_V <= level_v <= highest_v + _LEVEL_ROUNDING_V:
            raise InputError(
                f"{name}: input {abs(channel)} cannot trigger at {level_v:g} V; "
                f"keep trigger_levels from {lowest_v:g} V to {highest_v:g} V"
            )

    def _set_input(self, channel: int, level_v: float, delay_ps: int) -> None:
        tagger = self._tagger
        socket = abs(channel)  # an input's two edges share one level
        tagger.setTriggerLevel(socket, level_v)
        tagger.setInputDelay(channel, delay_ps)
        if not abs((found_v := tagger.getTriggerLevel(socket)) - level_v) <= _LEVEL_ROUNDING_V:
            raise self._error(
                f"the trigger level of input {socket} was set to {level_v:g} V and reads back as "
                f"{found_v:g} V; keep trigger_levels within this model's range"
            )
        if (found_ps := tagger.getInputDelay(channel)) != delay_ps:
            raise self._error(
                f"the delay of channel {channel} was set to {delay_ps} ps and reads back as "
                f"{found_ps} ps; keep delays within this model's range"
            )

    def _capture(self, counter: Any, duration_ps: int) -> None:
        timeout_s = self.settings.timeout_s
        # Tags from before the panels settled may still be on their way to the computer.
        if not self._sync(timeout_s):
            raise self._error(f"no reply in {timeout_s:g} s; {_CHECK_THE_LINK}")
        self._tagger.getOverflowsAndClear()  # one between two readings has spoilt neither
        counter.startFor(duration_ps)
        # The tagger's crystal and the computer's need not agree.
        deadline_s = time.monotonic() + 1.001 * duration_ps / _PS_PER_S + timeout_s
        while not counter.waitUntilFinished(_WAIT_MS):
            if time.monotonic() > deadline_s:
                raise self._error(f"a count did not end in time; {_CHECK_THE_LINK}")

    def _sync(self, timeout_s: float) -> bool:
        """The library's `sync` begins with a call that has no time-out, so it gets a thread."""
        tagger = self._tagger
        syncing: Future[bool] = Future()
        self._syncing = syncing

        def sync() -> None:
            try:
                syncing.set_result(tagger.sync(round(1000 * timeout_s)))
            except Exception as error:
                syncing.set_exception(error)

        threading.Thread(target=sync, daemon=True).start()
        deadline_s = time.monotonic() + timeout_s + _GRACE_S
        while not syncing.done() and time.monotonic() < deadline_s:
            wait([syncing], _WAIT_MS / 1000)
        return syncing.done() and syncing.result()

    def _open_tagger(self) -> Any:
        if self._tagger is None:
            raise self._error("it is not open")
        return self._tagger

    def _error(self, problem: str) -> InstrumentError:
        return InstrumentError(f"Time Tagger {self.settings.serial_number}: {problem}")

    @contextmanager
    def _failures(self, cure: str = _CHECK_THE_LINK) -> Iterator[None]:
        try:
            yield
        except LabtomoError:
            raise
        except Exception as error:  # the library's C++ exceptions arrive as various built-in ones
            raise self._error(f"its library says {quoted(error, 200)}; {cure}") from None
