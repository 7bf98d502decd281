"""A calibration's first minutes: is there enough light, and are the panels in place?"""

import logging
from collections.abc import Callable
from functools import partial

import numpy as np

from labtomo.acquisition.checks.placement import check_placement, placement_duration_s
from labtomo.acquisition.sequencer import connected, retried
from labtomo.acquisition.ticks import as_exposure, count_ticks, ticks_text
from labtomo.bench import Bench, Setup, Simulator
from labtomo.calibrating.four_panels import overlap
from labtomo.calibrating.four_panels.evaluation import LARGE_PHASE_ERROR_RAD
from labtomo.errors import InputError, InstrumentError
from labtomo.support.interrupts import interruptible
from labtomo.support.words import duration

log = logging.getLogger(__name__)

OVERLAP_SHARE = 0.04
_PULSES, _MOST_PULSES = 900, 3600  # of each count: from half a minute at 30 Hz
_ENOUGH_COUNTS = 50
# SLM4's phase error falls as this power of the counts that the budget would give with open slits.
_ERROR_RAD, _POWER = 1.75, 0.43
_WORST_RAD = 0.04


def opening_duration_s(setup: Setup) -> float:
    """The longest that all this takes, besides its share of the budget."""
    return float(
        2 * setup.duration_s(as_exposure(setup, _MOST_PULSES))
        + placement_duration_s(setup)
        + overlap.POINTS * setup.settling_time_s
    )


def try_bench(bench: Bench, pulses: int, tell: Callable[[str], None]) -> bytes:
    """Say what accuracy that many ticks will give, or raise if the night would be wasted.

    Then spend their `OVERLAP_SHARE` on the table of `measure_overlap`, and return it.
    """
    with interruptible(), connected(bench):
        bright, dark, fired = retried(bench, partial(_bright_and_dark, bench))
        forecast = _forecast(bench.setup, bright, dark, fired, pulses)
        if faults := [found for found in check_placement(bench) if not found.ok]:
            texts = "".join(f"\n  {fault.subject}: {fault.text}" for fault in faults)
            raise InstrumentError(f"the panels are out of place, so nothing is calibrated:{texts}")
        tell(f"The panels are in place. {forecast}")
        return overlap.measure_overlap(bench, int(OVERLAP_SHARE * pulses))


def _bright_and_dark(bench: Bench) -> tuple[int, int, int]:
    """The counts behind open slits and behind shut ones, and the ticks that each had."""
    bench.show(bench.encoding.open())
    if isinstance(bench, Simulator):
        bench.set_attenuators()
    bright = fired = 0
    while bright < _ENOUGH_COUNTS and fired < _MOST_PULSES:
        bright += count_ticks(bench, _PULSES)
        fired += _PULSES
    bench.show(bench.encoding.dark())
    return bright, count_ticks(bench, fired), fired


def _forecast(setup: Setup, bright: int, dark: int, fired: int, pulses: int) -> str:
    seen = f"the open slits give {bright} counts in {ticks_text(setup, fired)}, "
    seen += f"and the shut ones {dark}"
    if bright - dark <= 2 * np.sqrt(bright + dark) or bright < 4 * dark:
        raise InputError(
            f"there is too little light: {seen}. Check that the beam is not blocked, shut out "
            "stray light, run 'labtomo align', and set the attenuators with 'labtomo show'"
        )
    rate = (bright - dark) ** 2 / (bright + 3 * dark) / fired  # what it is worth, in the dark
    error_rad = _ERROR_RAD / (rate * pulses) ** _POWER
    enough = float(f"{(_ERROR_RAD / LARGE_PHASE_ERROR_RAD) ** (1 / _POWER) / rate * 1.2:.2g}")
    enough = as_exposure(setup, enough)
    light = "20,000 counts a second" if setup.timed else "0.6 photons a pulse"
    cure = (
        f"Let more light through, up to about {light} in 'labtomo show'; or give "
        f"--{setup.unit}s {enough:.0f}, which takes {duration(setup.duration_s(enough))}"
    )
    if error_rad > _WORST_RAD:
        raise InputError(f"there is too little light: {seen}. {cure}")
    forecast = f"Expect the phases to about {error_rad:.2g} rad: {seen}."
    if error_rad > LARGE_PHASE_ERROR_RAD:
        log.warning("This calibration will be rough, and will widen every interval. %s.", cure)
    return forecast
