"""The keys of the wave simulator, and the sizes of its flaws."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from labtomo.config.fields import Metres, Number, Seconds, Whole
from labtomo.errors import InputError

from ..realistic import RealisticSettings

_GRADES = ("none", "typical", "bad")
_SIZES = {
    "shift_px": (0.0, 0.25, 0.5),
    "magnification_error": (0.0, 0.005, 0.015),
    "blur_px": (0.0, 0.2, 0.4),
    "crosstalk_px": (0.0, 0.1, 0.3),
    "flicker_rad": (0.0, 0.1, 0.35),
    "pinhole_diameter": (0.0, 10e-6, 50e-6),
    "depth_variation": (0.0, 0.02, 0.05),
    "phase_range_pi": (2.0, 1.5, 1.2),
    "pointing_drift_urad": (0.0, 10.0, 40.0),
    "depth_drift": (0.0, 0.005, 0.02),
    "frame_memory": (0.0, 0.005, 0.03),
    "darkest_level": (0.0, 15.0, 22.0),
}
_Offset = Annotated[Whole, Field(ge=-10_000, le=10_000)]


def _flaw(key: str, **limits: Any) -> Any:
    return Field(_SIZES[key][_GRADES.index("typical")], alias=key, **limits)


class WaveSettings(RealisticSettings):
    """These keys describe the imaging, the room and the panels' true places.

    The sizes of the flaws are estimates, and were not measured on a real bench.
    """

    flaws: Literal["none", "typical", "bad"] = "typical"
    """Chooses the size of every flaw that counts can identify: `none`, `typical` or `bad`. A flaw's
    own key overrides its size, and the seed draws its sign and shape.
    """
    shift_px: Number = _flaw("shift_px", ge=0, le=10)
    """How far each of SLM2 to SLM4 lies to the left or right of its whole-pixel place."""
    magnification_error: Number = _flaw("magnification_error", ge=0, le=0.2)
    """How far each relay's magnification is above or below 1."""
    blur_px: Number = _flaw("blur_px", ge=0, le=3)
    """The standard deviation of the Gaussian with which each relay blurs the field."""
    crosstalk_px: Number = _flaw("crosstalk_px", ge=0, le=3)
    """The standard deviation of the Gaussian with which a pixel spreads into its neighbours."""
    flicker_rad: Number = _flaw("flicker_rad", ge=0, le=1.5)
    """The standard deviation of the phase of SLM2 and SLM4, where it is largest."""
    flicker_shape: Literal["arch", "rising", "jagged"] = "arch"
    """How the flicker depends on the grey level. An `arch` is largest in the middle of the range,
    and 0 at both ends, as labtomo assumes. `rising` grows in step with the phase. `jagged` jumps
    from level to level, as on a panel that is driven by the bits of the grey level.
    """
    flicker_kind: Literal["common", "independent"] = "common"
    """With `common`, all the pixels of a panel flicker in step. With `independent`, each patch of
    one grey level, up to a slit pitch wide, flickers on its own.
    """
    pinhole_diameter_m: Metres = _flaw("pinhole_diameter", ge=0, le=500e-6)
    """The diameter of the pinhole behind the 300 mm lens, where 0 is a point. A wider pinhole loses
    more of the coherence between distant slits.
    """
    depth_variation: Number = _flaw("depth_variation", ge=0, le=0.3)
    """The relative standard deviation, over the slits, of the phase depth of SLM2 and SLM4."""
    phase_range_pi: Number = _flaw("phase_range_pi", gt=0, le=8)
    """The phase range of SLM2 and SLM4, in units of π."""
    pointing_drift_urad: Number = _flaw("pointing_drift_urad", ge=0, le=1000)
    """The furthest that the room's temperature turns the beam, in microradians. 10 µrad moves the
    focus by 3 µm.
    """
    depth_drift: Number = _flaw("depth_drift", ge=0, le=0.3)
    """The largest relative change that the room's temperature makes to the phase depth."""
    frame_memory: Number = _flaw("frame_memory", ge=0, le=1)
    """The share of the previous picture that stays on a panel after it has settled."""
    darkest_level: Number = _flaw("darkest_level", ge=0, le=100)
    """The grey level at which SLM1 and SLM3 pass the least light. Each panel differs from it by up
    to 10 %.
    """
    extinction: Number = Field(0.002, ge=0, le=0.5)
    """The share of the light that SLM1 and SLM3 pass at their darkest level."""
    aberration_rad: Number = Field(0.0, ge=0, le=10)
    """The standard deviation of the slits' static phases after SLM2. Counts cannot identify this
    flaw. Try 0.12 or 0.45.
    """
    pinhole_offset_m: Metres = Field(0.0, alias="pinhole_offset", ge=-1e-3, le=1e-3)
    """How far the pinhole is from the axis, across the slits. Counts cannot identify this flaw. Try
    5 um or 15 um.
    """
    phase_falls: bool = False
    """Whether the panels' phase falls as the grey level rises. Counts cannot identify this flaw."""
    true_offsets_px: tuple[_Offset, _Offset, _Offset, _Offset] = (0, 0, 0, 0)
    """The `offset_px` that puts each panel's pattern on the axis, in the order of the beam."""
    true_mirrors: tuple[bool, bool, bool, bool] = (False, False, False, False)
    """The `mirror` that each panel needs, in the order of the beam."""
    cabling: tuple[Whole, Whole, Whole, Whole] = (1, 2, 3, 4)
    """The video output that each panel is plugged into, in the order of the beam."""
    start_time_s: Seconds = Field(0.0, alias="start_time", ge=0, le=1e9)
    """How far into the room's temperature cycle and the laser's drift the bench starts. Give a run
    a later start than its calibration to see what drift costs.
    """

    @model_validator(mode="before")
    @classmethod
    def _sizes_of_the_grade(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or keys.get("flaws") not in _GRADES:
            return keys
        grade = _GRADES.index(keys["flaws"])
        return {key: sizes[grade] for key, sizes in _SIZES.items()} | keys

    @field_validator("cabling")
    @classmethod
    def _each_output_once(cls, outputs: tuple[int, ...]) -> tuple[int, ...]:
        if sorted(outputs) != [1, 2, 3, 4]:
            raise InputError("name each of the outputs 1 to 4 once, such as [1, 4, 3, 2]")
        return outputs
