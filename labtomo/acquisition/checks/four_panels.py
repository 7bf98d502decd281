"""The part of `labtomo check` that tries the light on the paper's four panels."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from labtomo.acquisition.checks.contrast import dimmer, judge_part
from labtomo.acquisition.cures import GATED
from labtomo.acquisition.finding import Finding
from labtomo.acquisition.light_meter import count_rate
from labtomo.acquisition.sequencer import retried
from labtomo.acquisition.ticks import as_exposure
from labtomo.bench import Bench
from labtomo.bench.assembly import set_simulated_light
from labtomo.support.arrays import Mask
from labtomo.support.words import counted

_NO_LIGHT = (
    "no light: check the laser, the attenuators and the pinhole; that the APD is on and its pulses "
    "cross the counter's threshold{}. If all that is so, the panels' slits may miss each other: "
    "run 'labtomo align'"
)
_NO_DIMMING = (
    "this panel does not dim the light: check its video cable and its polarisers, and run "
    "'labtomo align'"
)
_BRIGHT_A_MILLISECOND = 2  # more than the dark counts of any usual APD
_NO_CONTRAST = (
    "closing the slits does not dim the light: shut out stray light, raise a threshold that lies "
    "in the noise, and check the polarisers and the video cables of SLM1 and SLM3"
)


def check_light(bench: Bench, pulses: int) -> Iterator[Finding]:
    """Dark, bright, and each panel's dimming. A count is `pulses`, or so many milliseconds."""

    def count(mask: Mask) -> tuple[int, str]:
        return retried(bench, partial(count_once, mask), retries=0)

    def count_once(mask: Mask) -> tuple[int, str]:
        bench.show(mask)
        if bench.setup.timed:  # the counts are compared, so they are scaled to the time asked for
            reading = bench.measure(seconds := as_exposure(bench.setup, pulses))
            rate_hz = reading.counts / reading.exposure
            text = (
                f"{counted(reading.counts)} in {reading.exposure:.3g} s ({count_rate(rate_hz)} /s)"
            )
            return round(rate_hz * seconds), text
        counts = bench.count(pulses)
        rate_hz = counts / pulses * bench.setup.repetition_rate_hz
        return counts, f"{counted(counts)} in {pulses:,} gates ({count_rate(rate_hz)} /s)"

    clear = bench.encoding.open()
    set_simulated_light(bench, clear)
    dark, text = count(np.zeros_like(clear))
    yield Finding("dark", f"{text}, slits closed")
    bright, text = count(clear)
    if not dimmer(dark, bright):
        gated = "" if bench.setup.timed else GATED
        stray = dark > pulses * (_BRIGHT_A_MILLISECOND if bench.setup.timed else 0.05)
        cure = _NO_CONTRAST if stray else _NO_LIGHT.format(gated)
        yield Finding("bright", f"{text}, slits open; {cure}", ok=False)
        return
    yield Finding("bright", f"{text}, slits open")
    for name, tries in bench.encoding.spoilers(clear):
        for mask, how in tries:
            counts, text = count(mask)
            finding = judge_part(name, f"{text}, {how}", counts, bright, "panel", _NO_DIMMING)
            if finding.ok:
                break
        yield finding
