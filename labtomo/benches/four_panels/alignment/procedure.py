"""The steps of an alignment, in their order."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from labtomo.bench import Bench, Setup
from labtomo.bench.kind import USUAL_ALIGNMENT_HOURS, Aligned
from labtomo.bench.panels.geometry import PANELS
from labtomo.benches.four_panels.alignment import advice
from labtomo.benches.four_panels.alignment.bars import (
    OPEN,
    SLM2,
    SLM3,
    SLM4,
    comb,
    shifted,
    window,
)
from labtomo.benches.four_panels.alignment.beam import beam_shift_px, into_the_beam
from labtomo.benches.four_panels.alignment.light import darkest_level
from labtomo.benches.four_panels.alignment.probe import PictureMeter, dimmer
from labtomo.benches.four_panels.alignment.search import comb_rate, first_light, locate
from labtomo.benches.four_panels.alignment.settling import Settling, measure_settling
from labtomo.benches.four_panels.alignment.shifts import ShiftFit, measure_scale
from labtomo.errors import InstrumentError
from labtomo.events import Emit, Finding, Step
from labtomo.support.arrays import Complex
from labtomo.support.words import duration

_USUAL_RATE = 0.5
_TIE_PX = 0.53
_UNTIMED_WAIT_S = 0.5  # until the panels' speed is known
# What the steps take, as pulses times the counts a pulse with all slits open.
_SEARCH_COUNTS = 20_000
_WAITING_S = 420
_TIMED_WAITING_S = 200
_FINE_COUNTS = {SLM3: 6000, SLM2: 2500, SLM4: 2500}


class Procedure:
    """An alignment on an open bench. Its attributes hold what it has found so far."""

    settling: Settling

    def __init__(self, bench: Bench, hours: float, emit: Emit) -> None:
        self.bench = bench
        self.hours = hours
        self._emit = emit
        self.geometry = bench.setup.geometry
        self._source = bench.setup.light_source
        self.fits: dict[int, ShiftFit] = {}
        self._probe = PictureMeter(bench, _UNTIMED_WAIT_S, counted=self._report)
        self._began_s = bench.setup.clock.now_s()
        self._title = "Looking for light"
        self._expected_s = 0.0
        self._rate = _USUAL_RATE
        self._levels = {SLM3: OPEN}

    @property
    def elapsed_s(self) -> float:
        return self.bench.setup.clock.now_s() - self._began_s

    def run(self) -> Iterator[Finding]:
        """Carry it out. Raises InstrumentError, with the cure, if it cannot be finished."""
        yield self._find_light()
        self._title = "Trying the phase panels"
        levels = {panel: self._level(panel) for panel in (SLM2, SLM4)}
        self._levels |= levels
        yield advice.UNSEEN_SWAPS
        self._title = "Timing the panels"
        self.settling = measure_settling(self._probe, self.geometry, levels, self._unit)
        self._probe.wait_s = self.settling.wait_s(self.bench.setup.settling_time_s)
        yield advice.settling_finding(self.settling, self.bench.setup.settling_time_s)
        doubts = list(self._locate(SLM3))
        uncentred = self.geometry
        yield self._centre()
        if self.geometry != uncentred:  # part of the comb may have been dark
            doubts = list(self._locate(SLM3))
        yield from (*doubts, *self._refine(SLM3))
        for panel in (SLM2, SLM4):
            yield from (*self._locate(panel), *self._refine(panel))

    @property
    def _unit(self) -> float:
        """The pulses that give one count through the open slits."""
        return 1 / min(self._rate, 1.0)

    def _report(self) -> None:
        self._emit(Step(self._title, self.elapsed_s, self._expected_s))

    def _find_light(self) -> Finding:
        seen = first_light(self._probe, self.geometry, max(1.0, self.hours / USUAL_ALIGNMENT_HOURS))
        seen = into_the_beam(self._probe, seen)
        self.geometry = seen.geometry
        self._rate = seen.rate
        rate_hz = self._source.tick_rate_hz
        pulses = _SEARCH_COUNTS * self._unit + sum(map(self._fine_pulses, _FINE_COUNTS))
        waiting_s = _TIMED_WAITING_S if self.bench.setup.timed else _WAITING_S
        self._expected_s = self.elapsed_s + waiting_s + pulses / rate_hz
        open_px = self.geometry.dimension * self.geometry.slit_width_px
        rate = seen.rate * (open_px / window(self.geometry).span_px) ** 2
        text = f"about {self._source.rate_text(rate)}, so aligning takes about "
        text += duration(self._expected_s)
        if self._expected_s > 3600 * self.hours:
            raise InstrumentError(
                f"too little light for the {self.hours:g} h allowed: the open slits give {text}. "
                f"Open the attenuators or centre the pinhole until they give "
                f"{self._source.rate_text(_USUAL_RATE)}, or allow more time with --hours"
            )
        return Finding("light", text)

    def _level(self, panel: int) -> int:
        """A grey level that turns the light's phase by about π."""
        bars = window(self.geometry)
        # One grating covers the whole reach unless the slits are very sparse.
        for by, counts in ((0, 25), (0, 100), (1, 50), (-1, 50)):
            beside = shifted(self.geometry, 2 * by * bars.spare * bars.pitch_px, panel)
            level, dim, flat = darkest_level(self._probe, beside, panel, counts * self._unit)
            if dimmer(dim, flat, 0.6):
                return level
        raise InstrumentError(
            f"SLM{panel + 1} does not change the light's phase at any grey level: check its power, "
            "its video cable and its polarisers, and that the beam falls on its middle"
        )

    def _locate(self, panel: int) -> Iterator[Finding]:
        self._title = f"Finding SLM{panel + 1}"
        level = self._levels[panel]
        self.geometry, sure = locate(self._probe, self.geometry, panel, level, self._unit)
        if not sure:
            text = "several places and mirrorings pass the same light, and this one may be wrong: "
            yield Finding(f"SLM{panel + 1}", text + "see that the beam covers all slits", ok=False)

    def _centre(self) -> Finding:
        self._title = "Finding the beam"
        by = beam_shift_px(self._probe, self.geometry, self._unit)
        self.geometry = shifted(self.geometry, by, *range(4))
        self._rate = comb_rate(self._probe, self.geometry, 150 * self._unit)
        offset = self.geometry.offsets_px[0]
        before = self.bench.setup.geometry.offsets_px[0]
        if offset == before:
            return Finding("SLM1", f"offset_px {offset} (as before); its slits lie in the beam")
        return Finding(
            "SLM1",
            f"the slits lay {abs(offset - before)} px off the beam, so offset_px is now {offset}. "
            f"They give {self._source.rate_text(self._rate)} there: set the attenuators again",
        )

    def _fine_pulses(self, panel: int) -> float:
        """A fast source buys more precision, and a dim one gives some up to save time."""
        pulses = _FINE_COUNTS[panel] * self._unit
        usual = _FINE_COUNTS[panel] / _USUAL_RATE * self._source.tick_rate_hz / 30
        return float(np.clip(usual, 0.4 * pulses, 4 * pulses))

    def _refine(self, panel: int) -> Iterator[Finding]:
        self._title = f"Measuring SLM{panel + 1}"
        teeth = comb(self.geometry)
        level = self._levels[panel]
        pulses = self._fine_pulses(panel)
        fit = measure_scale(self._probe, self.geometry, teeth, panel, level, pulses)
        if not fit.clear:
            raise InstrumentError(
                f"the light does not follow SLM{panel + 1} across all slits: check that the beam "
                "covers them and is not blocked, and that the relays magnify by 1"
            )
        if panel != SLM3:
            fit = fit.from_overlap(self.fits[SLM3])
        before = self.bench.setup.geometry
        by = round(fit.shift_px)
        # Halfway between two pixels, noise must not change an offset and so void a calibration.
        for other in (by - 1, by + 1):
            same = (
                shifted(self.geometry, other, panel).offsets_px[panel] == before.offsets_px[panel]
            )
            by = other if same and abs(fit.shift_px - other) < _TIE_PX else by
        self.geometry = shifted(self.geometry, by, panel)
        self.fits[panel] = fit = replace(fit, shift_px=fit.shift_px - by)
        margin_px = before.phase_margin_px * self.bench.draws_margins()
        yield from advice.panel_findings(panel, fit, self.geometry, before, margin_px)


def align(bench: Bench, state: Complex, hours: float, emit: Emit) -> Aligned:
    """The four panels' `Aligner`."""
    bench.set_light(bench.encoding.open())
    procedure = Procedure(bench, hours, emit)
    for finding in procedure.run():
        emit(finding)
    geometry = procedure.geometry
    if not geometry.fits:
        raise InstrumentError(
            f"with the offsets {list(geometry.offsets_px)} the slits would run off a panel; "
            "centre the beam on each panel by hand, and align again"
        )
    wait_s = procedure.settling.wait_s(bench.setup.settling_time_s)
    aligned = replace(bench.setup, geometry=geometry, settling_time_s=wait_s)
    residuals_px = [0.0]  # SLM1 is the reference
    scale_errors = [0.0]
    for panel in (SLM2, SLM3, SLM4):
        found = procedure.fits[panel]
        residuals_px.append(-found.shift_px if geometry.mirrors[panel] else found.shift_px)
        scale_errors.append(found.stretch)
    figures = {
        "offsets_px": geometry.offsets_px,
        "mirrors": geometry.mirrors,
        "residuals_px": tuple(residuals_px),
        "scale_errors": tuple(scale_errors),
        "time_constant_s": procedure.settling.time_constant_s,
    }
    return Aligned(aligned, partial(_with_places, aligned), procedure.elapsed_s, figures)


def _with_places(aligned: Setup, keys: dict[str, Any]) -> dict[str, Any]:
    geometry = dict(keys.get("geometry") or {})
    places = zip(PANELS, aligned.geometry.offsets_px, aligned.geometry.mirrors, strict=True)
    for name, offset, mirror in places:
        geometry[name] = {"offset_px": str(offset), "mirror": str(mirror).lower()}
    return keys | {
        "geometry": geometry,
        "settling_time": f"{1e3 * aligned.settling_time_s:.12g} ms",
    }
