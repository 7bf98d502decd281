"""The steps that centre a bench's holograms, and what is said of them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from labtomo.bench import Bench
from labtomo.bench.kind import Aligned
from labtomo.bench.panels.holograms import Holograms, Region
from labtomo.benches.holograms.alignment.emitted import Emission
from labtomo.benches.holograms.alignment.light import first_light
from labtomo.benches.holograms.alignment.places import RegionPlace
from labtomo.benches.holograms.alignment.probe import OutOfTimeError, SceneMeter
from labtomo.benches.holograms.alignment.relayed import Relay
from labtomo.benches.holograms.alignment.source import EmittedState
from labtomo.benches.holograms.regions import in_its_window, reach_px
from labtomo.errors import InstrumentError
from labtomo.events import Emit, Finding, Step, ignore
from labtomo.support.arrays import Complex
from labtomo.support.words import count_rate, duration

PATIENCE_S = 30.0
# What an alignment needs: pictures, and the time in which the brightest would give so many counts.
_RELAYED = (220, 35_000)
_SINGLE = (450, 40_000)
_PAIR = (550, 40_000)
_NO_SINGLES = (550, 200_000)
_PATIENT_STEPS = 4  # where there is light to spare
_MORE_COUNTS = 30


class Centring:
    """An alignment on an open bench. `places` holds what it has found so far."""

    def __init__(
        self,
        bench: Bench,
        state: Complex,
        allowed_s: float,
        patience_s: float = PATIENCE_S,
        emit: Emit = ignore,
    ) -> None:
        assert bench.setup.holograms
        self._bench = bench
        self._state = state
        self._before = bench.setup.holograms
        self._probe = SceneMeter(bench, allowed_s, min(patience_s, allowed_s / 50), self._report)
        self._emit = emit
        self._title = "Looking for light"
        self._expected_s = 0.0
        # The nulls and the profiles are those of the modes themselves.
        self.places = [
            RegionPlace(replace(region, undoes_fibre=False)) for region in self._before.regions
        ]

    @property
    def elapsed_s(self) -> float:
        return self._probe.elapsed_s

    @property
    def layout(self) -> Holograms:
        """The regions as they are to be written, with centres to a hundredth of a pixel."""
        regions = (
            replace(
                place.region,
                centre_px=tuple(place.centre.round(2).tolist()),
                undoes_fibre=before.undoes_fibre,
            )
            for place, before in zip(self.places, self._before.regions, strict=True)
        )
        return replace(self._before, regions=tuple(regions))

    def run(self) -> Iterator[Finding]:
        """Carry it out. Raises InstrumentError, with the cure, if it cannot be finished."""
        yield self.find_light()
        self.measure()
        for region in self.layout.regions:
            if not in_its_window(region):
                raise InstrumentError(_off_its_window(region, self._before.pixel_pitch_m))
        for place, region, before in zip(
            self.places, self.layout.regions, self._before.regions, strict=True
        ):
            doubts = doubts_of(place)
            text = "; ".join([_found(place, region, before, bool(doubts)), *place.remarks, *doubts])
            yield Finding(region.name, text, ok=not doubts)

    def find_light(self) -> Finding:
        rate_hz = first_light(self._probe, self._before.regions)
        if self._bench.setup.subsystems and self._bench.setup.singles:
            return Finding(
                "light", f"about {count_rate(rate_hz)} singles a second in the dimmer arm"
            )
        return Finding("light", self._expect(rate_hz))

    def measure(self) -> None:
        probe = self._probe
        places = self.places
        if self._before.preparation:
            Relay(probe, places[0], places[1], self._say).run()
            return
        source = EmittedState(self._state.reshape([place.region.dimension for place in places]))
        Emission(probe, places, source, self._say, self._expect).run()

    def _expect(self, rate_hz: float) -> str:
        """Plan for that rate behind the brightest picture, or refuse if it is too little."""
        probe = self._probe
        setup = self._bench.setup
        probe.bright_hz = rate_hz
        pictures, counts = _RELAYED if self._before.preparation else _SINGLE
        if setup.subsystems:
            pictures, counts = _PAIR if setup.singles else _NO_SINGLES
        least_s = self.elapsed_s + pictures * (setup.settling_time_s + 0.05) + counts / rate_hz
        spare_s = min(_PATIENT_STEPS * probe.patience_s, _MORE_COUNTS * counts / rate_hz)
        self._expected_s = least_s + spare_s
        what = "coincidences" if setup.subsystems else "counts"
        rate = count_rate(rate_hz)
        text = f"about {rate} {what} a second, so aligning takes about {duration(self._expected_s)}"
        if least_s > probe.allowed_s:
            raise OutOfTimeError(
                f"too little light for the {duration(probe.allowed_s)} allowed: there are {text}. "
                "Let more light through, improve the coupling with 'labtomo show', or allow more "
                "time with --hours"
            )
        return text

    def _say(self, title: str) -> None:
        self._title = title

    def _report(self) -> None:
        self._emit(Step(self._title, self.elapsed_s, self._expected_s))


def doubts_of(place: RegionPlace) -> list[str]:
    if np.isinf(place.error_px).any():
        doubt = "the light has no null near it, so it may be far out"
    elif place.shallow:
        doubt = "the light dims too little at its null, so it may be out by more than its error"
    elif (place.error_px > 1.5 * place.needed_px).any():
        return [*place.doubts, "there were too few counts: let more light through, or give --hours"]
    else:
        return place.doubts
    cure = "shut out stray light, check the focus and the modes' sizes, and align again"
    return [*place.doubts, f"{doubt}: {cure}"]


def _found(place: RegionPlace, region: Region, before: Region, doubtful: bool) -> str:
    column, row = region.centre_px
    text = f"centre_px [{column:g}, {row:g}]"
    if doubtful:
        text += " is a best guess"
    elif place.error_px.any():
        text += " ± [{:g}, {:g}]".format(*np.ceil(100 * place.error_px) / 100)
    moved_px = math.dist(region.centre_px, before.centre_px)
    text += f", {moved_px:.1f} px from before" if moved_px else " (as before)"
    changed = "now " if region.mirror != before.mirror else ""
    text += f"; mirror {changed}{str(region.mirror).lower()}"
    if region.rotation_deg != before.rotation_deg:
        text += f"; rotation_deg now {region.rotation_deg:g}"
    return text


def _off_its_window(region: Region, pixel_m: float) -> str:
    short_px = np.array(reach_px(region)) - region.room_px
    axis = int(short_px.argmax())
    first, size = region.window_px[axis::2]
    ways = (("left", "right"), ("up", "down"))[axis]
    way = ways[region.centre_px[axis] < first + size / 2]
    by_px = math.ceil(short_px[axis]) + 1
    smaller = "a smaller waist" if region.charges else "smaller slits"
    column, row = region.centre_px
    return (
        f"the centre of {region.name} is at column {column:.0f}, row {row:.0f}, where its modes "
        f"run off its window; move the beam {way} in the panel's picture by at least {by_px} "
        f"pixels ({by_px * pixel_m * 1e3:.2g} mm), or give a larger window_px or {smaller}, and "
        "align again"
    )


def align(bench: Bench, state: Complex, hours: float, emit: Emit) -> Aligned:
    """The holograms' `Aligner`."""
    bench.set_light(bench.encoding.preparing(state))
    centring = Centring(bench, state, 3600 * hours, emit=emit)
    for finding in centring.run():
        emit(finding)
    layout = centring.layout
    figures = {
        "mirrors": tuple(region.mirror for region in layout.regions),
        "centres_px": {region.name: region.centre_px for region in layout.regions},
        "centre_errors_px": {at.region.name: tuple(at.error_px.tolist()) for at in centring.places},
    }
    aligned = replace(bench.setup, holograms=layout)
    return Aligned(aligned, partial(_with_centres, layout), centring.elapsed_s, figures)


def _with_centres(layout: Holograms, keys: dict[str, Any]) -> dict[str, Any]:
    section = keys.get("holograms") or {}
    regions = dict(section.get("regions") or {})
    for region in layout.regions:
        regions[region.name] = (regions.get(region.name) or {}) | {
            "centre_px": [repr(value) for value in region.centre_px],
            "mirror": str(region.mirror).lower(),
        }
        if region.rotation_deg or "rotation_deg" in regions[region.name]:
            regions[region.name]["rotation_deg"] = f"{region.rotation_deg:g}"
    return keys | {"holograms": section | {"regions": regions}}
