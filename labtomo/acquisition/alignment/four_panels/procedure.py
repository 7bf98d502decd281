"""The steps of an alignment, in their order."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from labtomo.acquisition.alignment.four_panels import advice
from labtomo.acquisition.alignment.four_panels.bars import (
    OPEN,
    SLM2,
    SLM3,
    SLM4,
    comb,
    shifted,
    window,
)
from labtomo.acquisition.alignment.four_panels.beam import beam_shift_px, into_the_beam
from labtomo.acquisition.alignment.four_panels.light import darkest_level
from labtomo.acquisition.alignment.four_panels.probe import Probe, dimmer
from labtomo.acquisition.alignment.four_panels.search import comb_rate, first_light, locate
from labtomo.acquisition.alignment.four_panels.settling import Settling, measure_settling
from labtomo.acquisition.alignment.four_panels.shifts import Fit, measure_scale
from labtomo.acquisition.alignment.step import Step
from labtomo.acquisition.finding import Finding
from labtomo.acquisition.ticks import rate_text, tick_rate_hz
from labtomo.bench import Bench
from labtomo.errors import InstrumentError
from labtomo.support.words import duration

USUAL_HOURS = 3.0
_USUAL_RATE = 0.5
_TIE_PX = 0.53
_UNTIMED_WAIT_S = 0.5  # until the panels' speed is known
# What the steps take, as pulses times the counts a pulse with all slits open.
_SEARCH_COUNTS, _WAITING_S, _TIMED_WAITING_S = 20_000, 420, 200
_FINE_COUNTS = {SLM3: 6000, SLM2: 2500, SLM4: 2500}


class Procedure:
    """An alignment on an open bench. Its attributes hold what it has found so far."""

    settling: Settling

    def __init__(self, bench: Bench, hours: float, on_step: Callable[[Step], None] | None) -> None:
        self.bench, self.hours, self.on_step = bench, hours, on_step
        self.geometry = bench.setup.geometry
        self.fits: dict[int, Fit] = {}
        self._probe = Probe(bench, _UNTIMED_WAIT_S, counted=self._report)
        self._began_s = bench.setup.clock.now_s()
        self._title, self._expected_s, self._rate = "Looking for light", 0.0, _USUAL_RATE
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
        if self.on_step:
            self.on_step(Step(self._title, self.elapsed_s, self._expected_s))

    def _find_light(self) -> Finding:
        seen = first_light(self._probe, self.geometry, max(1.0, self.hours / USUAL_HOURS))
        seen = into_the_beam(self._probe, seen)
        self.geometry, self._rate = seen.geometry, seen.rate
        rate_hz = tick_rate_hz(self.bench.setup)
        pulses = _SEARCH_COUNTS * self._unit + sum(map(self._fine_pulses, _FINE_COUNTS))
        waiting_s = _TIMED_WAITING_S if self.bench.setup.timed else _WAITING_S
        self._expected_s = self.elapsed_s + waiting_s + pulses / rate_hz
        open_px = self.geometry.dimension * self.geometry.slit_width_px
        rate = seen.rate * (open_px / window(self.geometry).span_px) ** 2
        text = f"about {rate_text(self.bench.setup, rate)}, so aligning takes about "
        text += duration(self._expected_s)
        if self._expected_s > 3600 * self.hours:
            raise InstrumentError(
                f"too little light for the {self.hours:g} h allowed: the open slits give {text}. "
                f"Open the attenuators or centre the pinhole until they give "
                f"{rate_text(self.bench.setup, _USUAL_RATE)}, or allow more time with --hours"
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
        offset, before = self.geometry.offsets_px[0], self.bench.setup.geometry.offsets_px[0]
        if offset == before:
            return Finding("SLM1", f"offset_px {offset} (as before); its slits lie in the beam")
        return Finding(
            "SLM1",
            f"the slits lay {abs(offset - before)} px off the beam, so offset_px is now {offset}. "
            f"They give {rate_text(self.bench.setup, self._rate)} there: set the attenuators again",
        )

    def _fine_pulses(self, panel: int) -> float:
        """A fast source buys more precision, and a dim one gives some up to save time."""
        pulses = _FINE_COUNTS[panel] * self._unit
        usual = _FINE_COUNTS[panel] / _USUAL_RATE * tick_rate_hz(self.bench.setup) / 30
        return float(np.clip(usual, 0.4 * pulses, 4 * pulses))

    def _refine(self, panel: int) -> Iterator[Finding]:
        self._title = f"Measuring SLM{panel + 1}"
        teeth, level, pulses = comb(self.geometry), self._levels[panel], self._fine_pulses(panel)
        fit = measure_scale(self._probe, self.geometry, teeth, panel, level, pulses)
        if not fit.clear:
            raise InstrumentError(
                f"the light does not follow SLM{panel + 1} across all slits: check that the beam "
                "covers them and is not blocked, and that the relays magnify by 1"
            )
        if panel != SLM3:
            fit = fit.from_overlap(self.fits[SLM3])
        before, by = self.bench.setup.geometry, round(fit.shift_px)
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
