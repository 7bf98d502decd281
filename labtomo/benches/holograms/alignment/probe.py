"""Count behind test scenes for as long as the answer needs, and no longer than is allowed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from labtomo.bench import Bench
from labtomo.bench.meter import Meter
from labtomo.benches.holograms.alignment.pictures import Scene, ScenePainter
from labtomo.errors import InstrumentError
from labtomo.support.arrays import Real
from labtomo.support.words import duration

Scenes = Sequence[Scene]  # their counts are added

_SHORTEST_S = 0.05
_MOST_GROWTH = 30
_SHARE = 0.2  # of the time that is left, which is the most that one step may take
_LONGEST_S = 10  # for a scene at a time, so that a drift favours none
_MOST_PASSES = 8


class OutOfTimeError(InstrumentError):
    """The light is too dim for the time allowed."""


class NotFoundError(InstrumentError):
    """The instruments work, but the light is not as an alignment needs it."""


@dataclass(frozen=True)
class CountRates:
    """Each trial's counts a second, less any accidentals, with its shot noise."""

    rate: Real
    error: Real

    def sigmas(self, more: int, fewer: int) -> float:
        """By how many standard deviations one trial is brighter than another."""
        noise = math.hypot(self.error[more], self.error[fewer])
        return float((self.rate[more] - self.rate[fewer]) / noise)


class SceneMeter:
    """An open bench with holograms, for `allowed_s` from now. `counted` follows every count.

    Once a step is good enough, it may count for `patience_s` to get better.
    """

    def __init__(
        self,
        bench: Bench,
        allowed_s: float,
        patience_s: float,
        counted: Callable[[], None] = lambda: None,
    ) -> None:
        assert bench.setup.holograms
        self.bench = bench
        self.allowed_s = allowed_s
        self.patience_s = patience_s
        self.bright_hz = math.inf
        """The greatest rate that is to be expected, from which the first exposures follow."""
        self._painter = ScenePainter(bench.setup.holograms)
        self._meter = Meter(bench, counted=counted)
        self._began_s = bench.setup.clock.now_s()

    @property
    def elapsed_s(self) -> float:
        return self.bench.setup.clock.now_s() - self._began_s

    def gather(
        self,
        trials: Sequence[Scenes],
        merit: Callable[[CountRates], float],
        least: float,
        wanted: float = 0.0,
        arm: int | None = None,
    ) -> CountRates:
        """Count until the `merit`, which grows as the root of the time, is `least` or `wanted`.

        It gives up after its share of the time. With `arm`, that arm's singles are counted.
        """
        scenes = sum(map(len, trials))
        sums = np.zeros((3, len(trials)))
        each_s = 0.0
        more_s = max(_SHORTEST_S, 20 / self.bright_hz if arm is None else 0)
        most_s = max(_SHARE * (self.allowed_s - self.elapsed_s) / scenes, _SHORTEST_S)
        while True:
            more_s = min(more_s, most_s - each_s)
            sums += self._passes(trials, more_s, arm)
            each_s += more_s
            seconds = sums[2] / [len(trial) for trial in trials]
            tally = CountRates(sums[1] / seconds, np.sqrt(sums[0] + 1) / seconds)
            reached = max(merit(tally), 1e-12)
            needed_s, liked_s = (each_s * (goal / reached) ** 2 for goal in (least, wanted))
            total_s = min(max(needed_s, min(liked_s, self.patience_s / scenes)), most_s)
            if total_s <= each_s * (1.3 if reached >= least else 1.001):
                return tally
            more_s = each_s * float(np.clip(1.2 * total_s / each_s - 1, 0.5, _MOST_GROWTH))
            if reached < least / 3:  # so poor a merit is mostly noise
                more_s = min(more_s, 4 * each_s)

    def _passes(self, trials: Sequence[Scenes], each_s: float, arm: int | None) -> Real:
        """Each trial's counts, those less the accidentals, and its seconds: (3, trials)."""
        setup = self.bench.setup
        sums = np.zeros((3, len(trials)))
        order = [(index, scene) for index, trial in enumerate(trials) for scene in trial]
        passes = min(2 * math.ceil(each_s / _LONGEST_S / 2), _MOST_PASSES)
        exposure = setup.light_source.at_least(each_s / passes * setup.exposure_per_s)
        if self.elapsed_s + passes * len(order) * setup.duration_s(exposure) > self.allowed_s:
            raise OutOfTimeError(
                f"the {duration(self.allowed_s)} allowed are not enough, and "
                f"{duration(self.elapsed_s)} are spent; let more light through, or allow more time "
                "with --hours"
            )
        for turn in range(passes):
            for index, scene in order[:: -1 if turn % 2 else 1]:
                frames = self._painter.frames(scene, turned=bool(turn % 2))
                reading = self._meter.read_after(partial(self.bench.send, frames), exposure)
                counts = reading.counts if arm is None else reading.singles[arm]
                chance = self._meter.accidentals(reading) if arm is None else 0
                sums[:, index] += counts, counts - chance, reading.exposure / setup.exposure_per_s

        return sums
