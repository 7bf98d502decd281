"""What labtomo believes about the bench: its panels, its slits and its detector."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import datetime

import numpy as np

from labtomo.support.arrays import Complex, Real

_FRESH_DAYS = 30


GREY_LEVELS = 256
ERROR_LEVELS = np.arange(0, GREY_LEVELS, 5)
_NOT_IN_THE_DIGEST = ("source", "phase_margin_px", "tables")
# A panel's phase may flicker at all its slits together, or at each on its own. A wide pinhole
# averages over tilts. What is left belongs to the light itself.
CONTRAST_LOSSES = ("slm2_together", "slm4_together", "pinhole", "slm2_apart", "slm4_apart", "light")
AFTER_SLM2 = [1, 2, 4]  # of the CONTRAST_LOSSES; the others belong to the prepared state
# About how much fidelity a unit of each of them takes from a state with random phases.
RUNLIKE_LOSS = np.array([0.1, 0.1, 0.35, 0.5, 0.5, 1])
NOMINAL = "nominal"


@dataclass(frozen=True, eq=False)
class Calibration:
    """Field amplitude and phase (4, 256) of each panel at each grey level, and the rest.

    `slit_field` (D,) is each slit's static gain and phase, and `gap_field` the field that reaches
    the pinhole from around the slits, in units of one open slit's. `detector` (2, points) holds
    rising light and the counts a pulse that it gives, from (0, 0) with slope 1, dark counts aside.
    `light_per_pulse` is the light with every slit open and in phase: photons times efficiency.
    `created` is ISO 8601, and `caveats` are sentences for every user of the calibration. Errors are
    standard deviations. None is something not measured. `phase_margin_px` is that of its stripes.

    `depth` (2, D) is how much deeper than its table the phase of SLM2 and of SLM4 is at each slit.
    `overlap` (D,) is the part of a slit's gain that is lost at SLM3, which lies a little beside it.
    `stripe_field` is the light beside a slit that takes its phase, and `contrast_loss` has the
    variances of `CONTRAST_LOSSES`. `wander` (2,) is how far the pointing, as a phase at the outer
    slits, and the depth are expected to drift. `misfit` is the relative error of a slit's field
    that the tables cannot describe, and `error_modes` holds their own errors (see `error_sizes`).
    `slit_error` is that of the slits' static factors, which the two stages share unseen.
    `slit_phases` says in which stage the slits' static phases are known to arise, if it is known.
    `counter` is the JSON of the settings that the counter had, if they are known.

    A bench with holograms names its `regions`, with spaces between them, and has a row of
    `amplitude` and `phase_rad` for each. `blaze` (regions, points) is the first order's field over
    what that curve leads one to expect, at even depths from 0 to a full turn, `blaze_phase_rad` is
    its extra phase, and `blaze_error` and `blaze_error_rad` are their errors. `mode_gain` is the
    field that each mode of each measuring region passes, over what the bench's waists lead one to
    expect, and `gain_error` its relative error. With a preparing region, `slit_field` holds the
    modes' static phases, and `crosstalk` is the relative field that changes its mode on the way.
    Without one, `crosstalk` is only an allowance.

    `encoding` names the kind of bench whose folder it was read from. Any other kind keeps what it
    has measured in `tables`, which are stored with every run and enter the digest.
    """

    source: str
    amplitude: Real
    phase_rad: Real
    amplitude_error: Real | None = None
    phase_error_rad: Real | None = None
    slit_field: Complex | None = None
    gap_field: complex = 0j
    detector: Real | None = None
    dark_per_pulse: float = 0.0
    dark_error_per_pulse: float = 0.0
    light_per_pulse: float | None = None
    created: str = ""
    simulated: bool = False
    caveats: str = ""
    phase_margin_px: int = 0
    depth: Real | None = None
    overlap: Real | None = None
    stripe_field: complex | None = None
    contrast_loss: Real | None = None
    wander: Real | None = None
    misfit: float | None = None
    slit_error: float | None = None
    error_modes: Real | None = None
    slit_phases: str = ""
    counter: str = ""
    blaze: Real | None = None
    blaze_error: float | None = None
    mode_gain: Real | None = None
    blaze_phase_rad: Real | None = None
    blaze_error_rad: float | None = None
    gain_error: float | None = None
    crosstalk: float | None = None
    regions: str = ""
    encoding: str = ""
    tables: Mapping[str, Real] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """Raises ValueError or TypeError, for the sake of a damaged run file."""
        if self.created:
            datetime.fromisoformat(self.created)
        errors = (self.amplitude_error, self.phase_error_rad)
        sound = min(float(self.dark_per_pulse), float(self.dark_error_per_pulse)) >= 0
        sound &= np.isfinite(complex(self.gap_field)) and float(self.light_per_pulse or 1) > 0
        curves = np.shape(self.phase_rad)
        sound &= all(np.shape(error) == curves for error in errors if error is not None)
        if self.slit_field is not None:
            sound &= np.ndim(self.slit_field) == 1 and bool(np.all(abs(self.slit_field) > 0))
        if self.detector is not None:
            steps = np.diff(self.detector)
            sound &= steps.ndim == 2 and len(steps) == 2 and steps.size > 0 and steps.min() > 0
        slits = np.size(self.slit_field) if self.slit_field is not None else 0
        shapes = (
            (self.depth, (2, slits)),
            (self.overlap, (slits,)),
            (self.contrast_loss, (6,)),
            (self.wander, (2,)),
            (self.blaze_phase_rad, () if self.blaze is None else self.blaze.shape),
        )
        sound &= all(np.shape(value) == shape for value, shape in shapes if value is not None)
        if (modes := self.error_modes) is not None:
            sound &= np.ndim(modes) == 2 and len(modes) == sum(error_sizes(slits).values())
        for factors, axes in ((self.blaze, 2), (self.mode_gain, 1)):
            sound &= factors is None or (np.ndim(factors) == axes and bool(np.all(factors > 0)))
        if not sound or self.slit_phases not in ("", "preparation", "measurement"):
            raise ValueError("not a calibration")

    @property
    def nominal(self) -> bool:
        """Whether this is only the assumption of a perfect bench."""
        return self.source == NOMINAL and not self.created

    @property
    def response(self) -> Complex:
        """The complex field transmission (4, 256)."""
        return np.asarray(self.amplitude * np.exp(1j * self.phase_rad))

    @property
    def lost_contrast(self) -> tuple[float, float]:
        """About what share of a run's contrast is lost up to SLM2, and what share after it."""
        lost = RUNLIKE_LOSS * (0 if self.contrast_loss is None else self.contrast_loss)
        after = float(lost[AFTER_SLM2].sum())
        return max(0.0, float(lost.sum()) - after), max(0.0, after)

    @property
    def slit_phase_rad(self) -> Real | None:
        """The slits' static phases (D,), if they have any."""
        if self.slit_field is None or not np.ptp(phases := np.angle(self.slit_field)):
            return None
        return np.asarray(phases)

    @property
    def digest(self) -> str:
        """A fingerprint of the values, which does not change when their folder moves.

        Run files hold it, so the fields must keep their order.
        """
        names = [each.name for each in fields(self) if each.name not in _NOT_IN_THE_DIGEST]
        values = [getattr(self, name) for name in names]
        values += [self.tables[name] for name in sorted(self.tables)]
        numbers = [np.ravel(v) for v in values if v is not None and not isinstance(v, str)]
        if self.slit_phases == "measurement":
            numbers.append(np.ones(1))
        rounded = np.concatenate(numbers).astype(complex).round(9) + 0  # + 0: no negative zero
        return hashlib.sha256(rounded.astype("<c16").tobytes()).hexdigest()[:12]

    def without_detector(self) -> "Calibration":
        """The panels and the slits alone."""
        modes = None if self.error_modes is None else self.error_modes.copy()
        if modes is not None:
            modes[-1] = 0
        return replace(
            self,
            detector=None,
            dark_per_pulse=0.0,
            dark_error_per_pulse=0.0,
            light_per_pulse=None,
            error_modes=modes,
            counter="",
        )

    def detector_tangent(self, counts_per_pulse: Real) -> tuple[Real, Real]:
        """Slope and intercept of counts against light, at each rate above the dark counts."""
        if self.detector is None:
            return np.ones_like(counts_per_pulse), np.zeros_like(counts_per_pulse)
        light, counts = self.detector
        start = np.searchsorted(counts[1:-1], counts_per_pulse)
        slope = (np.diff(counts) / np.diff(light))[start]
        # Where the curve bends upwards, a tangent would need a negative background: take the chord.
        slope = np.minimum(slope, counts[start + 1] / light[start + 1])
        return slope, (counts[start + 1] - slope * light[start + 1]).clip(0)


def error_sizes(dimension: int) -> dict[str, int]:
    """The rows of `error_modes`: all that a run's estimate takes from the calibration.

    They are the real and the imaginary parts of SLM3's response at `ERROR_LEVELS`, then of SLM4's;
    SLM4's depths; the losses of contrast after SLM2; two complex fields; the detector's loss.
    """
    sizes = {"curves": 4 * len(ERROR_LEVELS), "depth": dimension, "contrast": 3}
    return sizes | {"stripe": 2, "gap": 2, "detector": 1}


def nominal_calibration() -> Calibration:
    """Perfect panels: field amplitude g/255 on SLM1 and SLM3, phase 2πg/256 on SLM2 and SLM4."""
    grey = np.arange(GREY_LEVELS)
    flat = np.ones(GREY_LEVELS)
    return Calibration(
        source=NOMINAL,
        amplitude=np.array([grey / 255, flat] * 2),
        phase_rad=np.array([0 * flat, 2 * np.pi * grey / GREY_LEVELS] * 2),
    )


def calibration_warnings(
    calibration: Calibration, when: datetime, flawed: bool, simulated: bool
) -> Iterator[str]:
    """For a run made at that time, on a bench that has flaws or none, and is simulated or not."""
    if calibration.nominal:
        if flawed:
            yield (
                "There is no calibration, so the panels and the detector are taken to be perfect, "
                "and their flaws will distort the result. Measure them with 'labtomo calibrate'. "
                "You can also apply a calibration to a finished run, with --calibration."
            )
        return
    if calibration.simulated and not simulated:
        yield (
            f"The calibration in {calibration.source} is simulated and says nothing about real "
            "instruments. Measure your own with 'labtomo calibrate'."
        )
    made = datetime.fromisoformat(calibration.created or when.isoformat())
    days = (when.date() - made.date()).days
    if abs(days) > _FRESH_DAYS:
        yield (
            f"The calibration is {'old' if days > 0 else 'much newer than the run'}: it was made "
            f"on {made.date()}, {abs(days)} days {'before' if days > 0 else 'after'} the run. "
            "Panels change with temperature and age, so calibrate close to a run."
        )
    if calibration.caveats:
        yield f"About the calibration in {calibration.source}: {calibration.caveats}"
