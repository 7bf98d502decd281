"""The keys of the simulators with `encoding: grating`."""

from pydantic import Field

from labtomo.config.fields import Amplitudes, Number

from ..ideal import IdealSettings
from ..lab import LabSettings


class IdealHologramSettings(IdealSettings):
    """The keys of `simulator: ideal` with holograms."""

    photons_per_second: Number = Field(30_000.0, gt=0, le=1e9)
    """The photons prepared, or the pairs emitted, in a second. The default suits the layout."""
    efficiency: Number = Field(1.0, ge=0, le=1)
    """The chance that a photon in an arm's fibre or pinhole is detected."""
    source_state: Amplitudes | None = None
    """What a source emits with no preparing hologram, if that is not the experiment's state."""
    source_mixing: Number = Field(0.0, ge=0, le=1)
    """The share of white noise in that source's state."""
    outside_modes: Number = Field(0.0, ge=0, le=10)
    """That source's light in each OAM mode next to the basis, relative to an average mode in it."""


class RealisticHologramSettings(LabSettings, IdealHologramSettings):
    """The keys of `simulator: realistic` with holograms. The seed also fixes the hidden flaws."""

    outside_modes: Number = Field(0.5, ge=0, le=10)
    """A source's light in each OAM mode next to the basis, relative to an average mode in it."""
    two_pi_level: Number = Field(213.0, ge=32, le=512)
    """The grey level at which the phase reaches 2π. Each panel differs from it by up to 3 %."""
    panel_nonlinearity: Number = Field(0.22, ge=0, le=1)
    """From 0, a phase in proportion to the grey level, to 1, a steep S-curve."""
    crosstalk_px: Number = Field(0.5, ge=0, le=3)
    """The standard deviation of the blur with which a pixel's phase spreads to its neighbours."""
    flicker_rad: Number = Field(0.1, ge=0, le=2)
    """The standard deviation of a pixel's phase at π. It falls to nothing at 0 and 2π."""
    aberration_rad: Number = Field(0.05, ge=0, le=3)
    """The standard deviation of the wavefront over each region's modes that no correction knows."""
    wavefront_error_rad: Number = Field(0.0, ge=0, le=10)
    """The standard deviation of each panel's own wavefront, which a `correction` can undo."""
    fibre_waist_error: Number = Field(0.05, ge=0, le=0.5)
    """The share by which each fibre's true waist is above or below the stated one."""
    mode_efficiency_spread: Number = Field(0.1, ge=0, le=1)
    """The standard deviation of the logarithm of the efficiency over an arm's modes."""


class WaveHologramSettings(RealisticHologramSettings):
    """The keys of `simulator: wave` with holograms, whose beams miss their windows' middles."""

    misalignment_px: Number = Field(10.0, ge=0, le=1000)
    """Each beam lies from half to one and a half times this far from its window's middle."""
    true_centres_px: dict[str, tuple[Number, Number]] = Field(default_factory=dict)
    """A beam's column and row by its region's name, in place of the one that the seed draws."""


def without_flaws(settings: IdealHologramSettings) -> RealisticHologramSettings:
    """The realistic bench that is the ideal one."""
    flaws = RealisticHologramSettings.model_fields.keys() - type(settings).model_fields.keys()
    none = dict.fromkeys(flaws - {"drift_time_s", "gate_width_s"}, 0.0) | {"two_pi_level": 256.0}
    return RealisticHologramSettings.model_construct().model_copy(update=none | dict(settings))
