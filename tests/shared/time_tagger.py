"""A stand-in for Swabian's library, written from its documentation. It makes real time tags.

Names and signatures are the vendor's. Times are whole picoseconds and time-outs are milliseconds,
and a float in their place is refused. Time passes only while a caller waits, and takes none.
"""

import weakref
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

SERIAL = "0000STANDIN"
INPUTS = 8


def _integers(*values):
    if any(type(value) is not int for value in values):
        raise TypeError(f"wrong type of argument among {values}")


@dataclass
class Source:
    """Pairs into inputs 1 and 2, each of which has stray clicks too. Input 2 has a longer cable."""

    pairs_hz: float = 20_000
    stray_hz: tuple = (0, 0)
    jitter_ps: float = 100
    cable_ps: int = 12_000
    pulse_v: float = 1.0
    pulse_ps: int = 20_000
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(1))

    def rising_edges(self, duration_ps):
        def poisson(rate_hz):
            return self.rng.uniform(0, duration_ps, self.rng.poisson(rate_hz * duration_ps / 1e12))

        pairs, edges = poisson(self.pairs_hz), {}
        for number, stray_hz, cable_ps in zip(
            (1, 2), self.stray_hz, (0, self.cable_ps), strict=True
        ):
            seen = self.rng.normal(pairs + cable_ps, self.jitter_ps)
            edges[number] = np.sort(np.append(seen, poisson(stray_hz))).astype(np.int64)
        return edges


class Tagger:
    """The device, as another program has left it. Its attributes in snake case are for tests."""

    def __init__(self, source):
        self.source, self.taken = source, False
        self.levels, self.delays, self.test_signal = {}, {1: 777_000}, True
        self.virtual = weakref.WeakValueDictionary()
        self.overflows = 0
        self.backlog = None  # a source whose tags are still in the buffer
        self.waits_ms = []
        self.channels = [*range(1, INPUTS + 1), *range(-INPUTS, 0)]
        self.level_range_v = 0.0, 2.5
        self.while_fencing = lambda: None  # `sync` calls getFence, which has no time-out
        self.while_counting = lambda counter: None
        self.answers = self.streams = self.finishes_last_bin = True

    def check(self, *channels):
        _integers(*channels)
        if not self.taken:
            raise RuntimeError("the device has been freed")
        if not all(1 <= abs(number) <= INPUTS or number in self.virtual for number in channels):
            raise ValueError("invalid channel")

    def reset(self, /):
        self.levels, self.delays, self.test_signal = {}, {}, False

    def getModel(self, /):
        return "Time Tagger 20"

    def getSerial(self, /):
        return SERIAL

    def getChannelList(self, /):
        self.check()
        return tuple(self.channels)

    def getTriggerLevelRange(self, channel):
        self.check(channel)
        return self.level_range_v

    def setTriggerLevel(self, channel, voltage):
        self.check(channel)
        self.levels[abs(channel)] = round(np.clip(voltage, *self.level_range_v) / 0.003) * 0.003

    def getTriggerLevel(self, channel):
        self.check(channel)
        return self.levels.get(abs(channel), 0.5)

    def setInputDelay(self, channel, delay):
        self.check(channel)
        _integers(delay)
        self.delays[channel] = delay

    def getInputDelay(self, channel):
        self.check(channel)
        return self.delays.get(channel, 0)

    def sync(self, timeout=-1):
        self.check()
        _integers(timeout)
        self.while_fencing()
        self.waits_ms.append(timeout)
        if self.answers:
            self.backlog = None
        return self.answers

    def getOverflowsAndClear(self, /):
        overflows, self.overflows = self.overflows, 0
        return overflows

    def tags(self, channels, duration_ps):
        source, self.backlog = self.backlog or self.source, None
        if self.test_signal:
            source = Source(pairs_hz=800_000, cable_ps=0)
        edges = source.rising_edges(duration_ps)

        def on(channel):
            if channel in self.virtual:
                return self.virtual[channel].among(on)
            if abs(channel) not in edges or not 0 < self.getTriggerLevel(channel) < source.pulse_v:
                return np.zeros(0, np.int64)
            later_ps = self.getInputDelay(channel) + (source.pulse_ps if channel < 0 else 0)
            return edges[abs(channel)] + later_ps

        return [on(channel) for channel in channels]


class Coincidence:
    def __init__(self, tagger, channels, coincidenceWindow=1000):
        tagger.check(*channels)
        _integers(coincidenceWindow)
        self._channels, self._farthest_ps = tuple(channels), coincidenceWindow
        self._number = max(tagger.virtual, default=999) + 1
        tagger.virtual[self._number] = self

    def getChannel(self, /):
        return self._number

    def among(self, tags_on):
        """A tag completes a coincidence if the other channel's latest tag is near enough."""
        first, second = map(tags_on, self._channels)
        found = []
        for late, early, side in (first, second, "left"), (second, first, "right"):
            before = np.append(-(2**62), early)[np.searchsorted(early, late, side)]
            found.append(late[late - before <= self._farthest_ps])
        return np.sort(np.concatenate(found))


class Counter:
    def __init__(self, tagger, channels, binwidth=10**9, n_values=1):
        tagger.check(*channels)
        _integers(binwidth, n_values)
        self._tagger, self._channels = tagger, tuple(channels)
        self._bin_ps, self._kept = binwidth, n_values
        self.running, self.wanted_ps, self.captured_ps, self.spoilt = True, None, 0, False

    def startFor(self, capture_duration, clear=True):
        _integers(capture_duration)
        self.running, self.wanted_ps, self.captured_ps = True, capture_duration, 0
        self._tags = self._tagger.tags(self._channels, capture_duration)

    def waitUntilFinished(self, timeout=-1):
        _integers(timeout)
        tagger = self._tagger
        tagger.waits_ms.append(timeout)
        tagger.while_counting(self)
        if self.running and tagger.streams:
            waited_ps = self.wanted_ps if timeout < 0 else timeout * 10**9
            self.captured_ps = min(self.captured_ps + waited_ps, self.wanted_ps)
            self.running = self.captured_ps < self.wanted_ps
        return not self.running

    def stop(self, /):
        self.running = False

    def getCaptureDuration(self, /):
        return self.captured_ps

    def getDataObject(self, remove=False):
        finished = (self.captured_ps - (not self._tagger.finishes_last_bin)) // self._bin_ps
        edges = self._bin_ps * np.arange(max(finished - self._kept, 0), finished + 1)
        data = np.array([np.diff(np.searchsorted(tags, edges)) for tags in self._tags], np.int32)
        mask = np.zeros(data.shape[1], np.int8)
        mask[:1] = self.spoilt
        data[:, mask > 0] = 0
        return SimpleNamespace(size=len(mask), getData=lambda: data, getOverflowMask=lambda: mask)


def library(tagger):
    """What takes the place of the module `Swabian.TimeTagger`, with that tagger attached."""

    def createTimeTagger(serial=""):
        if serial not in ("", SERIAL) or tagger.taken:
            raise RuntimeError("no such device is free")
        tagger.taken = True
        return tagger

    def freeTimeTagger(tagger):
        tagger.check()
        tagger.taken = False

    parts = createTimeTagger, freeTimeTagger, Coincidence, Counter
    return SimpleNamespace(**{part.__name__: part for part in parts})
