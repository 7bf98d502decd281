"""The keys of the simulators with `encoding: grating`."""

from pydantic import Field

from labtomo.config.fields import Amplitudes, Metres, Number

from ..base import IdealSettings
from ..lab import LabSettings


class IdealHologramSettings(IdealSettings):
    """These keys describe the source of a simulator with `encoding: grating`."""

    photons_per_second: Number = Field(30_000.0, gt=0, le=1e9)
    """The photons prepared in the first order, or the pairs emitted in the basis, in a second. By
    default labtomo chooses a rate that gives about 3000 counts a second on an average setting.
    """
    efficiency: Number = Field(1.0, ge=0, le=1)
    """The chance that a photon in an arm's fibre or pinhole is detected. On the flawed simulators
    the default is 0.65. If a pair has neither this key nor `photons_per_second`, the efficiency is
    lowered until about 2·10⁶ pairs a second are needed.
    """
    source_state: Amplitudes | None = None
    """The amplitudes that the source emits where no hologram prepares them. The default is the
    experiment's `state`.
    """
    source_mixing: Number = Field(0.0, ge=0, le=1)
    """The share of white noise in the state that the source emits."""
    outside_modes: Number = Field(0.0, ge=0, le=10)
    """The source's light in each OAM mode next to the basis, relative to an average mode in the
    basis. Those modes have l = 0, ±1 and the next charge at either end. Their light comes on top of
    `photons_per_second`.
    """
    pump_waist_m: Metres | None = Field(None, alias="pump_waist", gt=0, le=1)
    """Makes a pair's source a down-converting crystal, with a pump of this waist as imaged on the
    panel. The crystal then decides the state, and also fills the modes with p > 0. Both arms see
    the same image of it, unless `true_mirrors` or `true_rotations_deg` say otherwise.
    """
    correlation_width_m: Metres | None = Field(None, alias="correlation_width", gt=0, le=1)
    """How far apart on the panel that crystal's two photons may be born. The default is 0.3 times
    the modes' waist.
    """
    true_mirrors: dict[str, bool] = Field(default_factory=dict)
    """The `mirror` that a region needs, by its name, such as `{b: true}`. By default it is the
    config's own.
    """
    true_rotations_deg: dict[str, Number] = Field(default_factory=dict)
    """The same for `rotation_deg`. `{measurement: 180}` is an inverting relay."""


class RealisticHologramSettings(LabSettings, IdealHologramSettings):
    """These keys describe the flaws of phase-only panels and of the fibres."""

    outside_modes: Number = Field(0.5, ge=0, le=10)
    """The source's light in each OAM mode next to the basis, as on `ideal`."""
    two_pi_level: Number = Field(213.0, ge=32, le=512)
    """The grey level at which the phase reaches 2π. Each panel differs from it by up to 3 %."""
    panel_nonlinearity: Number = Field(0.22, ge=0, le=1)
    """How far a panel's phase is from linear in the grey level. 0 is linear, and 1 is a steep,
    rippled S-curve.
    """
    crosstalk_px: Number = Field(0.5, ge=0, le=3)
    """The standard deviation of the blur with which a pixel's phase spreads to its neighbours."""
    flicker_rad: Number = Field(0.1, ge=0, le=2)
    """The standard deviation of a pixel's phase at π. It falls to 0 at both ends of the range. The
    pixels flicker out of step, which only dims the light.
    """
    aberration_rad: Number = Field(0.05, ge=0, le=3)
    """The standard deviation of the wavefront over each region's modes. A panel's `correction` does
    not include it.
    """
    wavefront_error_rad: Number = Field(0.0, ge=0, le=10)
    """The standard deviation of each panel's own wavefront, which a `correction` can undo. Try
    1.
    """
    fibre_waist_error: Number = Field(0.05, ge=0, le=0.5)
    """The share by which each fibre's true waist is above or below the stated one."""
    mode_efficiency_spread: Number = Field(0.1, ge=0, le=1)
    """The standard deviation of the logarithm of the efficiency over an arm's modes."""


class WaveHologramSettings(RealisticHologramSettings):
    """These keys say where the beams really fall, which `labtomo align` has to find."""

    misalignment_px: Number = Field(10.0, ge=0, le=1000)
    """Each beam lies from half to one and a half times this far from the middle of its window."""
    true_centres_px: dict[str, tuple[Number, Number]] = Field(default_factory=dict)
    """A beam's column and row by its region's name, such as `{a: [470, 548]}`. It replaces the
    place that the seed draws.
    """


def without_flaws(settings: IdealHologramSettings) -> RealisticHologramSettings:
    """The realistic bench that is the ideal one."""
    flaws = RealisticHologramSettings.model_fields.keys() - type(settings).model_fields.keys()
    none = dict.fromkeys(flaws - {"drift_time_s", "gate_width_s"}, 0.0) | {"two_pi_level": 256.0}
    return RealisticHologramSettings.model_construct().model_copy(update=none | dict(settings))
