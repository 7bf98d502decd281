"""From the run files of a calibration of holograms to its tables, and how far to trust them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labtomo.bench.calibration import Calibration
from labtomo.benches.common.calibration_files import LEAST_MISFIT, common_caveats, require_survey
from labtomo.benches.holograms.calibration.curve import fit_curves
from labtomo.benches.holograms.calibration.efficiencies import (
    Gains,
    klyshko,
    through_both,
    without_radial_loss,
)
from labtomo.benches.holograms.calibration.first_order import BlazeFit, fit_first_order
from labtomo.benches.holograms.calibration.points import Points, gratings_of, survey_points
from labtomo.benches.holograms.encoding.element import Element
from labtomo.benches.holograms.encoding.trend import ROTATION, TREND_ERROR, rotation_in
from labtomo.errors import InputError
from labtomo.runfile.plan import Kind
from labtomo.runfile.run import Run

_LEAST_BLAZE_ERROR = 0.01
_LEAST_GAIN_ERROR = 0.003
_UNKNOWN_BLAZE_ERROR = 0.2
_UNKNOWN_MISFIT = 0.05
# Of each region, for what counts cannot show. It takes a wavefront that is flat to about λ/200.
_LEAST_CROSSTALK = 0.03
_ROUGH_BLAZE = 0.08
_ROUGH_GAIN = 0.03
_LARGE_CROSSTALK = 0.15
_LEAST_SAWTEETH = 6
_LEAST_MIXTURES = 24


@dataclass(frozen=True, eq=False)
class HologramFit:
    """The calibration, and the tables with their errors by the regions' names."""

    calibration: Calibration
    blazes: dict[str, BlazeFit]
    gains: dict[str, Gains]


def evaluate_holograms(runs: Sequence[Run], slit_phases: str) -> HologramFit:
    """The first run is the survey. Sweeps that lack a whole round are of no use yet."""
    require_survey(runs)
    survey = survey_points(runs[0])
    layout = gratings_of(runs[-1].programme.setup).layout
    names = [region.name for region in layout.regions]
    curves, errors = fit_curves(survey)
    curve_alone = Calibration(
        source="survey",
        amplitude=np.ones_like(curves),
        phase_rad=curves,
        phase_error_rad=errors,
        regions=" ".join(names),
        slit_phases=slit_phases,
        blaze_error=_UNKNOWN_BLAZE_ERROR,
        blaze_error_rad=_UNKNOWN_BLAZE_ERROR / 2,
        misfit=_UNKNOWN_MISFIT,
        crosstalk=_LEAST_CROSSTALK * len(names) ** 0.5,
    )
    found = HologramFit(curve_alone, {}, {})
    blocked = survey.blocked
    if len(runs) > 1 and runs[1].readings.done[runs[1].programme.plan.round == 0].all():
        # The blaze is relative to the curve that the sweeps were drawn through.
        drawn = np.array([region.phase_rad for region in layout.regions])
        sweeps = Points.of(runs[1])
        found = _with_gains(_with_blazes(replace(curve_alone, phase_rad=drawn), sweeps), sweeps)
        blocked += sweeps.blocked
    caveats = [
        *common_caveats(runs, blocked, found.calibration.misfit or 0, "mode"),
        *_caveats(found, runs[-1]),
    ]
    return replace(found, calibration=replace(found.calibration, caveats=" ".join(caveats)))


def _with_blazes(calibration: Calibration, sweeps: Points) -> HologramFit:
    blazes = {}
    for number, name in enumerate(calibration.regions.split()):
        points = sweeps.changing(number)
        plain = np.array([own.even > 0 for own in points.holograms(number)], dtype=bool)
        lacking = plain.sum() < _LEAST_SAWTEETH or (~plain).sum() < _LEAST_MIXTURES
        if (
            lacking
            or points.rate.sum() < 10 * np.linalg.norm(points.counts**0.5 / points.lit) + 1e-9
        ):
            raise InputError(
                f"the sweeps of region {name} hold too little light; check the beam, then "
                "calibrate into a new folder"
            )
        blazes[name] = fit_first_order(points, number)
    errors = np.hypot(np.max([own.errors for own in blazes.values()], axis=0), _LEAST_BLAZE_ERROR)
    # The fits give only the least misfit that they are sure of, and each arm may hide some more.
    too_fine = [LEAST_MISFIT] * len(gratings_of(sweeps.setup).arms)
    tables = np.array([blaze.table for blaze in blazes.values()])
    calibration = replace(
        calibration,
        blaze=tables[:, 0],
        blaze_phase_rad=tables[:, 1],
        blaze_error=float(errors[0]),
        blaze_error_rad=float(errors[1]),
        misfit=float(np.linalg.norm([own.misfit for own in blazes.values()] + too_fine)),
    )
    return HologramFit(calibration, blazes, {})


def _with_gains(found: HologramFit, sweeps: Points) -> HologramFit:
    points = sweeps.changing(0, 1)
    encoding = gratings_of(sweeps.setup, found.calibration)
    if not len(points):
        return found
    measure = _of_a_relay if encoding.layout.preparation else _of_a_pair
    calibration, gains = measure(found.calibration, points, encoding.elements)
    if len(gains) < len(encoding.arms):
        return found
    calibration = replace(
        calibration,
        mode_gain=np.concatenate([own.table[0] for own in gains]),
        gain_error=float(np.hypot(max(own.error for own in gains), _LEAST_GAIN_ERROR)),
    )
    names = (arm.name for arm in encoding.layout.arms)
    return HologramFit(calibration, found.blazes, dict(zip(names, gains, strict=True)))


def _of_a_relay(
    calibration: Calibration, points: Points, elements: list[Element]
) -> tuple[Calibration, list[Gains]]:
    """The gains and the static phases between a preparing hologram and a measuring one."""
    both = through_both(points, elements)
    charges = elements[1].drawn.charges
    if charges and (angle_rad := rotation_in(charges, both.table[1])) is not None:
        left = np.exp(1j * (both.table[1] - angle_rad * np.array(charges)))
        both.table[1] = np.unwrap(np.angle(left / left.sum()))
        calibration = replace(calibration, tables={ROTATION: np.array([angle_rad])})
    seen = max(both.scatter**2 - (calibration.misfit or 0) ** 2, 0)
    # Any aberration mixes rings, and one region's may undo the other's in the counts.
    unseen = 2 * _LEAST_CROSSTALK**2 if charges else 0.0
    calibration = replace(
        calibration,
        slit_field=np.exp(1j * both.table[1]),
        slit_error=float(np.sqrt((both.table[3] ** 2).mean())),
        crosstalk=(seen + unseen) ** 0.5,
    )
    return calibration, [both]


def _of_a_pair(
    calibration: Calibration, points: Points, elements: list[Element]
) -> tuple[Calibration, list[Gains]]:
    """The gains of each arm that the source's state does not hide."""
    shown = zip(points.holograms(0), points.holograms(1), strict=True)
    plain = np.array([first.even + second.even > 0 for first, second in shown], dtype=bool)
    pairings = points.where(~plain)
    gains = [own for arm in (0, 1) if (own := klyshko(pairings, elements, arm))]
    if len(gains) < 2 or not elements[0].drawn.charges:
        return calibration, gains
    gains, error = without_radial_loss(gains, pairings, points.where(plain), elements)
    return replace(calibration, tables={TREND_ERROR: np.array([error])}), gains


def _caveats(found: HologramFit, run: Run) -> Iterator[str]:
    calibration = found.calibration
    setup = run.programme.setup
    if not found.blazes:
        yield "It has only the phase curves, and neither the blaze nor the modes' efficiencies."
        return
    if not found.gains:
        why = "a lone measuring hologram cannot tell them from the source's own spectrum"
        if setup.subsystems and setup.singles:
            why = "the source leaves a mode too dark, or correlates the arms' modes too weakly"
        elif setup.subsystems:
            why = "without singles they cannot be told from the source's own spectrum"
        yield (
            f"The modes' efficiencies are not measured, because {why}. Any differences among them "
            "pass for part of the state, and the error bars leave that out."
        )
    if (crosstalk := calibration.crosstalk or 0) > _LARGE_CROSSTALK:
        yield (
            f"About {100 * crosstalk**2:.0f} % of the light changes its mode between the two "
            "holograms, which is not corrected and widens every interval. Run 'labtomo align', "
            "and give the panel's wavefront correction."
        )
    elif (calibration.blaze_error or 0) > _ROUGH_BLAZE or (
        calibration.gain_error or 0
    ) > _ROUGH_GAIN:
        yield f"It is rough, and widens every interval. Calibrate with more {setup.unit}s or light."
    bright = run.readings.done & (run.programme.plan.kind == Kind.REFERENCE)
    clicks = np.column_stack([run.readings.counts, run.readings.singles])[bright].sum(axis=0).max()
    rate = clicks / run.readings.exposure[bright].sum()
    if setup.dead_time_s is None and rate > setup.light_source.linear_counts:
        yield (
            f"The detector gave {rate:.2g} counts a {setup.unit}, and any saturation has passed "
            "for part of the blaze. Attenuate the beam, and calibrate again."
        )
