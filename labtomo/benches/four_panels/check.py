"""The part of `labtomo check` that tries the light on the paper's four panels."""

from collections.abc import Iterator

import numpy as np

from labtomo.bench.meter import Meter
from labtomo.bench.panels.encoding import PanelEncoding
from labtomo.benches.common.checks import identify_panels, judge_part, light_then_placement
from labtomo.benches.four_panels.placement import check_placement
from labtomo.events import Finding

_NO_LIGHT = (
    "no light: check the laser, the attenuators and the pinhole; that the APD is on and its pulses "
    "cross the counter's threshold{}. If all that is so, the panels' slits may miss each other: "
    "run 'labtomo align'"
)
_NO_DIMMING = (
    "this panel does not dim the light: check its video cable and its polarisers, and run "
    "'labtomo align'"
)

_NO_CONTRAST = (
    "closing the slits does not dim the light: shut out stray light, raise a threshold that lies "
    "in the noise, and check the polarisers and the video cables of SLM1 and SLM3"
)


def check(meter: Meter, ticks: int, hold_s: float, placement: bool) -> Iterator[Finding]:
    encoding = meter.bench.encoding
    assert isinstance(encoding, PanelEncoding)
    yield from identify_panels(meter, encoding, hold_s)
    places = check_placement(meter.bench) if placement else ()
    yield from light_then_placement(_check_light(meter, encoding, ticks), places)


def _check_light(meter: Meter, encoding: PanelEncoding, ticks: int) -> Iterator[Finding]:
    """Dark, bright, and each panel's dimming."""
    clear = encoding.open()
    meter.bench.set_light(clear)
    dark = meter.read_ticks(np.zeros_like(clear), ticks)
    yield Finding("dark", f"{meter.text(dark)}, slits closed")
    bright = meter.read_ticks(clear, ticks)
    if not meter.dimmer(dark.counts, bright.counts):
        cure = _NO_LIGHT.format(meter.source.darkness_advice)
        if dark.counts > meter.source.stray_counts * dark.exposure:
            cure = _NO_CONTRAST
        yield Finding("bright", f"{meter.text(bright)}, slits open; {cure}", ok=False)
        return
    yield Finding("bright", f"{meter.text(bright)}, slits open")
    for name, tests in encoding.dimming_tests(clear):
        for mask, how in tests:
            dimmed = meter.read_ticks(mask, ticks)
            text = f"{meter.text(dimmed)}, {how}"
            finding = judge_part(name, text, dimmed.counts, bright.counts, "panel", _NO_DIMMING)
            if finding.ok:
                break
        yield finding
