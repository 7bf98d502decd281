"""The part of `labtomo check` that tries the light on a bench with holograms."""

import math
from collections.abc import Iterator

import numpy as np

from labtomo.bench import Bench, Reading
from labtomo.bench.meter import Meter
from labtomo.bench.panels.encoding import PanelEncoding
from labtomo.bench.panels.holograms import Region
from labtomo.benches.common.checks import identify_panels, judge_part, light_then_placement
from labtomo.benches.holograms.alignment.places import RegionPlace
from labtomo.benches.holograms.alignment.probe import NotFoundError, OutOfTimeError
from labtomo.benches.holograms.alignment.procedure import Centring
from labtomo.benches.holograms.cures import NO_COINCIDENCES, why_dark
from labtomo.events import Finding
from labtomo.support.arrays import Complex
from labtomo.support.words import count_rate

PLACEMENT_S = 900.0
_PATIENCE_S = 2.0
_SIGMAS = 3
_FEW = 50
_ALIGN = "run 'labtomo align'"
_ASTRAY = f". The holograms may also miss the light: {_ALIGN}"
_UNSTEERED = "its grating does not steer the light: check its video cable, its window and the iris"


def check(
    meter: Meter, state: Complex, ticks: int, hold_s: float, placement: bool
) -> Iterator[Finding]:
    encoding = meter.bench.encoding
    assert isinstance(encoding, PanelEncoding)
    yield from identify_panels(meter, encoding, hold_s)
    places = check_centres(meter.bench, state) if placement else ()
    yield from light_then_placement(_check_light(meter, encoding, state, ticks), places)


def _check_light(
    meter: Meter, encoding: PanelEncoding, state: Complex, ticks: int
) -> Iterator[Finding]:
    """Dark, bright, and each region's grating."""
    setup = meter.bench.setup
    meter.bench.set_light(encoding.preparing(state))
    dark = meter.read_ticks(encoding.dark(), ticks)
    yield Finding("dark", f"{meter.text(dark)}, gratings off")
    # Plain gratings do not depend on the centres, but they cancel some sources' states.
    tries = [
        (encoding.open(), "plain gratings"),
        (encoding.brightest(encoding.preparing(state)), "the state's brightest holograms"),
    ]
    readings = [meter.read_ticks(mask, ticks) for mask, _ in tries]
    arms = range(setup.singles if setup.subsystems else 0)  # a herald passes no hologram
    singles = [_singles(meter, arm, dark, readings) for arm in arms]
    yield from singles
    best = int(np.argmax([each.counts - meter.accidentals(each) for each in readings]))
    mask, how = tries[best]
    bright = readings[best]
    text = f"{meter.text(bright)}, {how}"
    if arms or (
        setup.singles and meter.dimmer(dark.singles[0], max(r.singles[0] for r in readings))
    ):
        lit = all(finding.ok for finding in singles)
        finding = _coincidences(text, bright, meter.accidentals(bright), lit)
    elif meter.dimmer(dark.counts, bright.counts):
        finding = Finding("bright", text)
    else:
        cure = why_dark(setup, meter.rate_hz(dark.counts, dark))
        if setup.holograms and not setup.holograms.preparation:
            cure += _ASTRAY
        if _FEW > bright.counts > 2 * dark.counts:
            cure = "too few to be sure of: give more --pulses, or let more light through"
        finding = Finding("bright", f"{text}; {cure}", ok=False)
    yield finding
    if not finding.ok:
        return
    for number, (name, tests) in enumerate(encoding.dimming_tests(mask)):
        dimmed, how = tests[0]
        off = meter.read_ticks(dimmed, ticks)
        text = f"{meter.text(off)}, {how}"
        if arms and not meter.dimmer(off.singles[number], bright.singles[number]):
            other = meter.dimmer(off.singles[1 - number], bright.singles[1 - number])
            swapped = "the other arm's singles fall instead: exchange the detectors' channels"
            if other:
                yield Finding(name, f"{text}; {swapped}", ok=False)
                continue
        yield judge_part(name, text, off.counts, bright.counts, "region", _UNSTEERED)


def check_centres(bench: Bench, state: Complex) -> Iterator[Finding]:
    """A hurried alignment that moves nothing. It fails a region only on clear evidence."""
    assert bench.setup.holograms
    centring = Centring(bench, state, PLACEMENT_S, _PATIENCE_S)
    try:
        centring.find_light()
        centring.measure()
    except OutOfTimeError:
        yield Finding("placement", f"too few counts to judge it quickly, so {_ALIGN} if in doubt")
        return
    except NotFoundError as error:
        yield Finding("placement", f"{error}; then {_ALIGN}", ok=False)
        return
    for place, region in zip(centring.places, bench.setup.holograms.regions, strict=True):
        yield _placement(place, region)


def _singles(meter: Meter, arm: int, dark: Reading, lit: list[Reading]) -> Finding:
    setup = meter.bench.setup
    bright = max(lit, key=lambda each: each.singles[arm])
    assert setup.holograms
    off_hz, on_hz = (meter.rate_hz(each.singles[arm], each) for each in (dark, bright))
    which = f"arm {setup.holograms.arms[arm].name}"
    text = f"{which} has {count_rate(on_hz)} /s, and {count_rate(off_hz)} /s with the gratings off"
    if meter.dimmer(dark.singles[arm], bright.singles[arm]):
        return Finding("singles", text)
    return Finding("singles", f"{text}; {why_dark(setup, off_hz)}", ok=False)


def _coincidences(text: str, bright: Reading, chance: float, lit: bool) -> Finding:
    text += f"; about {chance:.2g} of them are accidental"
    if bright.counts - chance > _SIGMAS * math.sqrt(bright.counts + chance):
        return Finding("bright", text)
    cure = f"{NO_COINCIDENCES}, or count longer with --pulses, or {_ALIGN}"
    return Finding("bright", f"{text}; {cure if lit else 'see to the singles first'}", ok=False)


def _placement(place: RegionPlace, region: Region) -> Finding:
    name = region.name
    off_px = abs(place.centre - region.centre_px - place.carried_px)
    if (place.region.mirror, place.region.rotation_deg) != (region.mirror, region.rotation_deg):
        return Finding("placement", f"{name} is the wrong way round; {_ALIGN}", ok=False)
    error_px = place.error_px
    if place.doubts or place.shallow or np.isinf(error_px).any():
        return Finding("placement", f"{name} could not be judged, so {_ALIGN} if in doubt")
    if not error_px.any():
        return Finding("placement", f"{name} is evenly lit, and is the reference")
    text = f"{name} is {math.hypot(*off_px):.1f} ± {math.ceil(10 * error_px.max()) / 10:g} px"
    if (off_px - 2.5 * error_px > place.tolerance_px).any():
        return Finding("placement", f"{text} out of place; {_ALIGN}", ok=False)
    return Finding("placement", f"{text} from its place")
