"""Ticks, in which the four panels' procedures count with either source.

A tick is a pulse, or a millisecond of a continuous source.
"""

from typing import Any

from labtomo.acquisition.light_meter import count_rate
from labtomo.acquisition.schedule import TICKS_PER_S
from labtomo.bench import Bench, Reading, Setup
from labtomo.bench.timed import live_seconds


def tick_rate_hz(setup: Setup) -> float:
    return TICKS_PER_S if setup.timed else setup.repetition_rate_hz


def as_exposure(setup: Setup, ticks: Any) -> Any:
    """So many ticks, or an array of them, in the bench's unit of exposure."""
    return ticks / TICKS_PER_S if setup.timed else ticks


def as_ticks(setup: Setup, exposure: Any) -> Any:
    """The inverse of `as_exposure`."""
    return exposure * TICKS_PER_S if setup.timed else exposure


def live_exposure(setup: Setup, reading: Reading) -> float:
    """A reading's exposure, without the time in which a detector was blind."""
    if not setup.dead_time_s:
        return reading.exposure
    clicks = reading.singles or (reading.counts,)
    return float(live_seconds(clicks, setup.dead_time_s, reading.exposure))


def count_ticks(bench: Bench, ticks: int) -> int:
    """The counts behind the mask that is showing, scaled to exactly so many live ticks.

    Accidentals stay in, so that the counts keep their shot noise. They rise in step with the
    APD's singles, and so act as a little more light and a few more dark counts.
    """
    reading = bench.measure(asked := as_exposure(bench.setup, ticks))
    if not bench.setup.timed:
        return reading.counts
    return round(reading.counts * float(asked) / live_exposure(bench.setup, reading))


def rate_text(setup: Setup, counts_a_tick: float) -> str:
    """A rate to two digits, with the bench's own unit."""
    if not setup.timed:
        return f"{counts_a_tick:.2g} counts a pulse"
    return f"{count_rate(float(f'{counts_a_tick * TICKS_PER_S:.2g}'))} counts a second"


def ticks_text(setup: Setup, ticks: float) -> str:
    """So many ticks, in the bench's own unit."""
    return f"{ticks / TICKS_PER_S:.3g} s" if setup.timed else f"{ticks:.0f} pulses"
