"""A calibration's first minutes: is there enough light, and are the panels in place?"""

import numpy as np

from labtomo.bench import Bench, Setup
from labtomo.bench.meter import Meter
from labtomo.bench.panels.encoding import PanelEncoding
from labtomo.bench.retries import connected
from labtomo.benches.four_panels.calibration import overlap
from labtomo.benches.four_panels.calibration.evaluation import LARGE_PHASE_ERROR_RAD
from labtomo.benches.four_panels.placement import check_placement, placement_duration_s
from labtomo.errors import InputError, InstrumentError
from labtomo.events import Emit, Message, warning_log
from labtomo.support.system.interrupts import interruptible
from labtomo.support.words import duration

log = warning_log(__name__, "calibration")

OVERLAP_SHARE = 0.04
_PULSES = 900  # of each count: from half a minute at 30 Hz
_MOST_PULSES = 3600
_ENOUGH_COUNTS = 50
# SLM4's phase error falls as this power of the counts that the budget would give with open slits.
_ERROR_RAD = 1.75
_POWER = 0.43
_WORST_RAD = 0.04


def opening_duration_s(setup: Setup) -> float:
    """The longest that all this takes, besides its share of the budget."""
    return float(
        2 * setup.duration_s(setup.light_source.to_exposure(_MOST_PULSES))
        + placement_duration_s(setup)
        + overlap.POINTS * setup.settling_time_s
    )


def try_bench(bench: Bench, pulses: int, emit: Emit) -> bytes:
    """Say what accuracy that many ticks will give, or raise if the night would be wasted.

    Then spend their `OVERLAP_SHARE` on the table of `measure_overlap`, and return it.
    """
    with interruptible(), connected(bench):
        meter = Meter(bench)
        bright, dark, fired = _bright_and_dark(meter)
        forecast = _forecast(bench.setup, bright, dark, fired, pulses)
        if faults := [found for found in check_placement(bench) if not found.ok]:
            texts = "".join(f"\n  {fault.subject}: {fault.text}" for fault in faults)
            raise InstrumentError(f"the panels are out of place, so nothing is calibrated:{texts}")
        emit(Message(f"The panels are in place. {forecast}"))
        return overlap.measure_overlap(meter, int(OVERLAP_SHARE * pulses))


def _bright_and_dark(meter: Meter) -> tuple[int, int, int]:
    """The counts behind open slits and behind shut ones, and the ticks that each had."""
    encoding = meter.bench.encoding
    assert isinstance(encoding, PanelEncoding)
    clear = encoding.open()
    meter.show(clear)
    meter.bench.set_attenuators()
    bright = fired = 0
    while bright < _ENOUGH_COUNTS and fired < _MOST_PULSES:
        bright += meter.live_counts(meter.hold(clear, meter.source.to_exposure(_PULSES)), _PULSES)
        fired += _PULSES
    dark = meter.read(encoding.dark(), meter.source.to_exposure(fired))
    return bright, meter.live_counts(dark, fired), fired


def _forecast(setup: Setup, bright: int, dark: int, fired: int, pulses: int) -> str:
    seen = f"the open slits give {bright} counts in {setup.light_source.ticks_text(fired)}, "
    seen += f"and the shut ones {dark}"
    if bright - dark <= 2 * np.sqrt(bright + dark) or bright < 4 * dark:
        raise InputError(
            f"there is too little light: {seen}. Check that the beam is not blocked, shut out "
            "stray light, run 'labtomo align', and set the attenuators with 'labtomo show'"
        )
    rate = (bright - dark) ** 2 / (bright + 3 * dark) / fired  # what it is worth, in the dark
    error_rad = _ERROR_RAD / (rate * pulses) ** _POWER
    enough = float(f"{(_ERROR_RAD / LARGE_PHASE_ERROR_RAD) ** (1 / _POWER) / rate * 1.2:.2g}")
    enough = setup.light_source.to_exposure(enough)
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
