"""What was measured of each panel, and what of it only a technician can correct."""

from collections.abc import Iterator

from labtomo.bench import Geometry
from labtomo.benches.four_panels.alignment.bars import SLM3
from labtomo.benches.four_panels.alignment.settling import Settling
from labtomo.benches.four_panels.alignment.shifts import ShiftFit
from labtomo.events import Finding

_NEAR_HALF_PX = 0.38
_END_SLIT_PX = 0.5
_ROUGH_PX = 0.4

UNSEEN_SWAPS = Finding(
    "cables",
    "SLM1 and SLM3 set amplitudes, and SLM2 and SLM4 phases. Counts cannot tell SLM1 from SLM3, or "
    "SLM2 from SLM4: see by eye that 'labtomo check' shows n bars on SLMn",
)


def panel_findings(
    panel: int, fit: ShiftFit, geometry: Geometry, before: Geometry, margin_px: int
) -> Iterator[Finding]:
    """`fit` is what is left at the geometry's offsets, and `margin_px` the phase stripes'."""
    name = f"SLM{panel + 1}"
    offset = geometry.offsets_px[panel]
    mirror = geometry.mirrors[panel]
    same = (offset, mirror) == (before.offsets_px[panel], before.mirrors[panel])
    columns_px = -fit.shift_px if mirror else fit.shift_px
    yield Finding(
        name,
        f"offset_px {offset}, mirror {str(mirror).lower()} ({'as before' if same else 'changed'}); "
        f"{columns_px:+.2f} ± {fit.shift_error_px:.2f} px is left, and the scale error is "
        f"{100 * fit.stretch:+.1f} ± {100 * fit.stretch_error:.1f} %",
    )
    if fit.shift_error_px > _ROUGH_PX and geometry.slit_width_px > 1:
        cure = "check that the relays before it are in focus and magnify by 1, and align again"
        yield Finding(name, f"its offset may be a pixel out: {cure}", ok=False)
    spare_px = 0 if panel == SLM3 else margin_px
    if abs(fit.shift_px) - fit.shift_error_px > _NEAR_HALF_PX:
        text = "it lies about half a pixel off, which no whole offset mends"
        if spare_px:
            yield Finding(name, f"{text}; its wide stripes still cover the slits")
        else:
            move_um = abs(fit.shift_px) * geometry.pixel_pitch_m * 1e6
            cure = f"move it {move_um:.0f} µm across the slits, either way, and align again"
            yield Finding(name, f"{text}: {cure}", ok=False)
    lever_px = (geometry.span_px - geometry.slit_width_px) / 2
    allowed_px = max(_END_SLIT_PX, spare_px - abs(fit.shift_px) + 0.25)
    if (abs(fit.stretch) - 2 * fit.stretch_error) * lever_px > allowed_px:
        yield Finding(
            name,
            f"the image of SLM1 on it is {100 * abs(fit.stretch):.1f} % too "
            f"{'large' if fit.stretch > 0 else 'small'}, so the outer slits miss by "
            f"{abs(fit.stretch) * lever_px:.1f} px. Adjust the relays before it until "
            f"their magnification is within {100 * _END_SLIT_PX / lever_px:.1f} % of 1, the first "
            "relay first, and align again; or use fewer slits",
            ok=False,
        )


def settling_finding(settling: Settling, configured_s: float) -> Finding:
    """The panels' speed, and the wait that goes into the file."""
    speed = f"of {1e3 * settling.time_constant_s:.0f} ms"
    if not settling.least_s:
        speed = f"under {1e3 * settling.most_s:.0f} ms"
    wait_s = settling.wait_s(configured_s)
    verdict = f"the settling_time of {1e3 * wait_s:g} ms is enough"
    if wait_s != configured_s:
        verdict = f"settling_time goes from {1e3 * configured_s:g} to {1e3 * wait_s:g} ms"
    return Finding("settling", f"the panels follow with a time constant {speed}; {verdict}")
