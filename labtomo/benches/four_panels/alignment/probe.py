"""Count behind test pictures, and find the brightest of many with few pulses.

Throughout this folder, a millisecond of a continuous source stands for a pulse (see `Source`).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from labtomo.bench import Bench, Geometry, Masks
from labtomo.bench.meter import Meter
from labtomo.benches.four_panels.alignment.bars import BarPicture, draw, pixel_by_pixel
from labtomo.support.arrays import Real

PlacedPicture = tuple[Geometry, BarPicture]

_BEATEN_SIGMAS = 3.5
_DIMMER_SIGMAS = 4
_GROWTH = 1.25


def root(counts: Real | float) -> Real:
    """Counts on the scale of the field, where shot noise has a standard deviation of 1."""
    return np.asarray(2 * np.sqrt(np.asarray(counts) + 3 / 8))


def sigmas(more: Real | float, fewer: Real | float) -> Real:
    """By how many standard deviations one count is above another of equal exposure."""
    return np.asarray((root(more) - root(fewer)) / math.sqrt(2))


def dimmer(counts: float, bright: float, share: float) -> bool:
    """Whether the counts are below that share of `bright`, and beyond chance below `bright`."""
    return bool(counts < share * bright and sigmas(bright, counts) > _DIMMER_SIGMAS)


@dataclass
class PictureMeter:
    """An open bench. `wait_s` is the least wait for the panels, whatever the bench's own.

    With `pixelwise`, pictures are cut to the 64 columns around the slits and sent pixel by pixel.
    `counted` is called after every count.
    """

    bench: Bench
    wait_s: float = 0.0
    pixelwise: bool = False
    counted: Callable[[], None] = lambda: None

    def count(self, geometry: Geometry, picture: BarPicture, pulses: float) -> int:
        """The counts behind a picture, once it has settled."""
        bench = self.bench
        masks = self._masks(geometry, picture)

        def show() -> None:
            bench.send(masks)
            bench.setup.clock.sleep(max(0.0, self.wait_s - bench.setup.settling_time_s))

        return self._count_after(show, math.ceil(pulses))

    def counts(self, trials: Sequence[PlacedPicture], pulses: float, passes: int = 1) -> Real:
        """Each trial's counts. Passes go there and back, so that a drift favours none."""
        totals = np.zeros(len(trials))
        for turn in range(passes):
            for index in range(len(trials))[:: -1 if turn % 2 else 1]:
                totals[index] += self.count(*trials[index], pulses / passes)
        return totals

    def count_after_change(
        self,
        before: PlacedPicture,
        after: PlacedPicture,
        held_s: float,
        delay_s: float,
        pulses: int,
    ) -> int:
        """The counts from `delay_s` after one picture gives way to another."""
        bench = self.bench
        first = self._masks(*before)
        second = self._masks(*after)

        def change() -> None:
            for masks, wait_s in ((first, held_s), (second, delay_s)):
                bench.send(masks, settled=False)
                bench.setup.clock.sleep(wait_s)

        return self._count_after(change, pulses)

    def race(
        self,
        geometries: Sequence[Geometry],
        pictures: Iterator[BarPicture],
        pulses: float,
        most_pulses: float,
    ) -> list[Geometry]:
        """The geometries that no other clearly outshines, brightest first.

        Each round shows the next picture in all that are left. The first has `pulses` for each,
        and none begins once `most_pulses` are spent.
        """
        left = list(range(len(geometries)))
        totals = np.zeros(len(geometries))
        spent = 0.0
        while len(left) > 1 and spent < most_pulses:
            picture = next(pictures)
            totals[left] += self.counts([(geometries[each], picture) for each in left], pulses)
            spent = spent + pulses * len(left)
            pulses = pulses * _GROWTH
            behind = sigmas(totals[left].max(), totals)
            left = [each for each in left if behind[each] < _BEATEN_SIGMAS]
        return [geometries[each] for each in sorted(left, key=lambda each: -totals[each])]

    def _masks(self, geometry: Geometry, picture: BarPicture) -> Masks:
        masks = draw(geometry, picture)
        return pixel_by_pixel(masks, self.bench.setup.geometry) if self.pixelwise else masks

    def _count_after(self, prepare: Callable[[], None], ticks: int) -> int:
        meter = Meter(self.bench, counted=self.counted)
        return meter.live_counts(meter.read_after(prepare, meter.source.to_exposure(ticks)), ticks)
