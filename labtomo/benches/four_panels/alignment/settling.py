"""How fast the panels follow a new picture, from the light left just after it should have gone."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from labtomo.bench import Geometry
from labtomo.benches.four_panels.alignment.bars import SLM1, SLM3, BarPicture, grating, lit, window
from labtomo.benches.four_panels.alignment.probe import PictureMeter
from labtomo.support.arrays import Real

_SETTLED_S = 3.0
_DELAYS_S = 0.8 / 2.5 ** np.arange(5)
_TIME_CONSTANTS_S = np.geomspace(1e-3, 3, 400)
_ENOUGH = 3  # time constants
_SAFE = 6  # time constants


@dataclass(frozen=True)
class Settling:
    """The time in which a panel's lag falls by a factor of e, with its 95 % limits."""

    time_constant_s: float
    least_s: float
    most_s: float

    def wait_s(self, configured_s: float) -> float:
        """The configured wait if it is long enough, and otherwise one with a safe margin.

        After three time constants the old picture adds 0.25 % to the light of the first pulse
        alone. After six its field is down to 0.25 %.
        """
        if configured_s >= _ENOUGH * self.least_s:
            return configured_s
        safe_s = _SAFE * max(self.time_constant_s, 0.8 * self.most_s)
        step_s = 0.01 if safe_s < 1 else 0.1
        return round(math.ceil(safe_s / step_s) * step_s, 2)


def measure_settling(
    probe: PictureMeter, geometry: Geometry, levels: Mapping[int, int], pulses_a_count: float
) -> Settling:
    """Time changes from bright to dark on all four panels, and on the phase panels both ways.

    `levels` is the grey level of each phase panel's darkest grating.
    """
    changes = _changes(geometry, levels)
    rate_hz = probe.bench.setup.light_source.tick_rate_hz

    def light(delay_s: float, counts: float, back: bool = False) -> tuple[Real, int, int]:
        """The times of a burst's pulses, and the counts and pulses of enough such bursts."""
        pulses = counts * pulses_a_count / len(changes)
        burst = max(1, round(delay_s * rate_hz))
        # A longer count of a continuous source would outweigh those of the settled panels.
        if delay_s > 0.5 or probe.bench.setup.timed:
            burst = min(burst, math.ceil(pulses))
        repeats = math.ceil(pulses / burst)
        held_s = min(6 * delay_s, _SETTLED_S)
        trials = [[(geometry, each) for each in change[:: -1 if back else 1]] for change in changes]
        total = sum(
            probe.count_after_change(before, after, held_s, delay_s, burst)
            for before, after in repeats * trials
        )
        times_s = delay_s + np.linspace(0, burst - 1, min(burst, 50)) / rate_hz
        return times_s, total, repeats * burst * len(changes)

    _, counts, pulses = light(_SETTLED_S, 250)
    dark_field = math.sqrt((counts + 0.5) / pulses)
    _, counts, pulses = light(_SETTLED_S, 200, back=True)
    bright_field = max(math.sqrt(counts / pulses), 1.2 * dark_field)

    def rate(lag: Real | float) -> Real:
        return np.asarray((dark_field + (bright_field - dark_field) * lag) ** 2)

    bursts = []
    for delay_s in _DELAYS_S:
        bursts.append(light(delay_s, 50))
        _, counts, pulses = bursts[-1]
        settled = rate(0) * pulses
        if counts > max(rate(0.25) * pulses, settled + 3 * math.sqrt(settled + 1)):
            bursts += [light(delay_s, 60), light(1.7 * delay_s, 120)]
            break
    log_chance = np.zeros(len(_TIME_CONSTANTS_S))
    for times_s, counts, pulses in bursts:
        mean = pulses * rate(np.exp(-times_s / _TIME_CONSTANTS_S[:, None])).mean(axis=1)
        log_chance += counts * np.log(mean) - mean
    likely_s = _TIME_CONSTANTS_S[log_chance > log_chance.max() - 2]
    # Panels too fast to time may as well be instant.
    least_s = likely_s[0] if likely_s[0] > _TIME_CONSTANTS_S[0] else 0.0
    return Settling(
        float(_TIME_CONSTANTS_S[log_chance.argmax()]), float(least_s), float(likely_s[-1])
    )


def _changes(geometry: Geometry, levels: Mapping[int, int]) -> list[tuple[BarPicture, BarPicture]]:
    bars = window(geometry)
    bright = lit(bars, bars.open)
    changes = [(bright, BarPicture(bars, {other: bars.open})) for other in (SLM1, SLM3)]
    for panel, level in levels.items():
        stripes = grating(bars, level)
        dark = lit(bars, bars.open, {panel: stripes})
        changes += [(bright, dark), (lit(bars, bars.open, {panel: 0 * stripes + level}), dark)]
    return changes
