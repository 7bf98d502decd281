"""The part of `labtomo check` that tries the light on a bench with holograms."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from labtomo.acquisition.alignment.holograms.places import Place
from labtomo.acquisition.alignment.holograms.probe import NotFoundError, OutOfTimeError
from labtomo.acquisition.alignment.holograms.procedure import Centring
from labtomo.acquisition.checks.contrast import dimmer, judge_part
from labtomo.acquisition.cures import NO_COINCIDENCES, why_dark
from labtomo.acquisition.finding import Finding
from labtomo.acquisition.light_meter import accidentals, count_rate
from labtomo.acquisition.sequencer import retried
from labtomo.acquisition.ticks import as_exposure
from labtomo.bench import Bench, Reading
from labtomo.bench.assembly import set_simulated_light
from labtomo.masks.holograms.layout import Region
from labtomo.support.arrays import Complex, Mask
from labtomo.support.words import counted

PLACEMENT_S = 900.0
_PATIENCE_S = 2.0
_SIGMAS, _FEW = 3, 50
_ALIGN = "run 'labtomo align'"
_ASTRAY = f". The holograms may also miss the light: {_ALIGN}"
_UNSTEERED = "its grating does not steer the light: check its video cable, its window and the iris"


def check_light(bench: Bench, state: Complex, pulses: int) -> Iterator[Finding]:
    """Dark, bright, and each region's grating. A count is `pulses`, or so many milliseconds."""
    encoding, setup, counter = bench.encoding, bench.setup, _Counter(bench, pulses)
    set_simulated_light(bench, encoding.preparing(state))
    dark = counter.read(encoding.dark())
    yield Finding("dark", f"{counter.text(dark)}, gratings off")
    # Plain gratings do not depend on the centres, but they cancel some sources' states.
    tries = [
        (encoding.open(), "plain gratings"),
        (encoding.brightest(encoding.preparing(state)), "the state's brightest holograms"),
    ]
    readings = [counter.read(mask) for mask, _ in tries]
    arms = range(setup.singles if setup.subsystems else 0)  # a herald passes no hologram
    singles = [_singles(counter, arm, dark, readings) for arm in arms]
    yield from singles
    best = int(np.argmax([each.counts - accidentals(each, setup) for each in readings]))
    (mask, how), bright = tries[best], readings[best]
    text = f"{counter.text(bright)}, {how}"
    if arms or (setup.singles and dimmer(dark.singles[0], max(r.singles[0] for r in readings))):
        lit = all(finding.ok for finding in singles)
        finding = _coincidences(text, bright, accidentals(bright, setup), lit)
    elif dimmer(dark.counts, bright.counts):
        finding = Finding("bright", text)
    else:
        cure = why_dark(setup, counter.rate_hz(dark.counts))
        if setup.holograms and not setup.holograms.preparation:
            cure += _ASTRAY
        if _FEW > bright.counts > 2 * dark.counts:
            cure = "too few to be sure of: give more --pulses, or let more light through"
        finding = Finding("bright", f"{text}; {cure}", ok=False)
    yield finding
    if not finding.ok:
        return
    for number, (name, ((spoiled, how), *_)) in enumerate(encoding.spoilers(mask)):
        off = counter.read(spoiled)
        text = f"{counter.text(off)}, {how}"
        if arms and not dimmer(off.singles[number], bright.singles[number]):
            other = dimmer(off.singles[1 - number], bright.singles[1 - number])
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


@dataclass(frozen=True)
class _Counter:
    bench: Bench
    pulses: int

    @property
    def exposure(self) -> float:
        exposure: float = as_exposure(self.bench.setup, self.pulses)
        return exposure

    def read(self, mask: Mask) -> Reading:
        """Counts are compared, so they are scaled to the time that was asked for."""

        def measure() -> Reading:
            self.bench.show(mask)
            return self.bench.measure(self.exposure)

        reading = retried(self.bench, measure, retries=0)
        scale = self.exposure / reading.exposure
        counts, *singles = (round(scale * each) for each in (reading.counts, *reading.singles))
        return replace(reading, counts=counts, exposure=self.exposure, singles=tuple(singles))

    def rate_hz(self, counts: int) -> float:
        return counts / self.exposure * self.bench.setup.exposure_per_s

    def text(self, reading: Reading) -> str:
        setup = self.bench.setup
        what = counted(reading.counts, "coincidence" if setup.subsystems else "count")
        within = f"{self.exposure:.3g} s" if setup.timed else f"{self.pulses:,} gates"
        return f"{what} in {within} ({count_rate(self.rate_hz(reading.counts))} /s)"


def _singles(counter: _Counter, arm: int, dark: Reading, lit: list[Reading]) -> Finding:
    setup, bright = counter.bench.setup, max(lit, key=lambda each: each.singles[arm])
    assert setup.holograms
    off_hz, on_hz = (counter.rate_hz(each.singles[arm]) for each in (dark, bright))
    which = f"arm {setup.holograms.arms[arm].name}"
    text = f"{which} has {count_rate(on_hz)} /s, and {count_rate(off_hz)} /s with the gratings off"
    if dimmer(dark.singles[arm], bright.singles[arm]):
        return Finding("singles", text)
    return Finding("singles", f"{text}; {why_dark(setup, off_hz)}", ok=False)


def _coincidences(text: str, bright: Reading, chance: float, lit: bool) -> Finding:
    text += f"; about {chance:.2g} of them are accidental"
    if bright.counts - chance > _SIGMAS * math.sqrt(bright.counts + chance):
        return Finding("bright", text)
    cure = f"{NO_COINCIDENCES}, or count longer with --pulses, or {_ALIGN}"
    return Finding("bright", f"{text}; {cure if lit else 'see to the singles first'}", ok=False)


def _placement(place: Place, region: Region) -> Finding:
    name, off_px = region.name, abs(place.centre - region.centre_px - place.carried_px)
    if place.region.mirror != region.mirror:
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
