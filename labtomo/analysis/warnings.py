"""What went wrong on the bench during a run, in plain words."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from labtomo.analysis.conditions import Conditions
from labtomo.analysis.lost_beam import never_lit
from labtomo.bench.timed import SAFE_RATE_HZ
from labtomo.masks.calibration import Calibration, calibration_warnings
from labtomo.runfile.changes import counter_warnings, file_warnings
from labtomo.runfile.run import Run
from labtomo.support.arrays import Boolean
from labtomo.support.words import duration

ROUNDS_DIFFER_BELOW = 1e-4
_LARGE_DRIFT, _SURE_SIGMAS = 0.1, 3
_LARGE_STEP = 1.25
_LARGE_POINTING_LOSS = 0.008
_LARGE_LOSS = 0.2
_SAFE_COUNTS_PER_PULSE = 0.2  # a detector that clicks once a gate at most loses a tenth here


def ill_conditioned(condition_number: float, process: bool) -> str:
    """The same words before a run and after it, so that the terminal shows them once."""
    return (
        f"The condition number is {condition_number:.0f}, so noise will swamp part of the "
        f"{'process' if process else 'state'}. Measure settings that differ more from each other, "
        "as those of the default scheme do."
    )


def point_warnings(run: Run, conditions: Conditions, excluded: Boolean) -> Iterator[str]:
    """Sentences on the points that are left out, or that would have been."""
    for points, what in (
        (conditions.blocked, "The beam was blocked, or nearly so, for {} points"),
        (conditions.flashed, "{} of the points had far more counts than their repeats"),
    ):
        if (found := np.flatnonzero(points)).size:
            start_s, end_s = run.readings.start_s[found[0]], run.readings.end_s[found[-1]]
            fate = (
                "left out of the estimate, and stay in the run file. Give --keep-all to keep them"
            )
            yield (
                f"{what.format(found.size)} between {duration(start_s)} and {duration(end_s)} into "
                f"the run (within points {found[0]}:{found[-1] + 1}). They are "
                f"{'kept in the estimate, as asked' if conditions.usable[found].any() else fate}."
            )
    if excluded.any():
        yield f"{excluded.sum()} points are excluded, as asked. Say so when you quote the result."


def run_warnings(
    run: Run,
    calibration: Calibration,
    conditions: Conditions,
    rounds_p_value: float | None,
    pointing_loss: float,
) -> Iterator[str]:
    """Sentences on the calibration, the beam, the laser and the detector."""
    setup, created = run.programme.setup, datetime.fromisoformat(run.created)
    yield from file_warnings(run)
    yield from calibration_warnings(calibration, created, setup.flawed, run.simulated)
    yield from setup.warnings
    yield from counter_warnings(calibration, *(sitting.setup for sitting in run.counted))
    if not calibration.nominal and calibration.phase_margin_px != setup.geometry.phase_margin_px:
        yield (
            "The calibration was made with phase stripes of another width than the run's. Unless "
            "the bench is exactly aligned, it is wrong for this run. Calibrate again."
        )
    if never_lit(run):
        yield (
            "The reference points are not clearly brighter than the dark ones, so the beam seems "
            "blocked throughout. Check the laser, the beam path and the detector."
        )
    level = conditions.level[conditions.usable]
    if (ratio := level.max() / level.min()) > _LARGE_STEP:
        yield (
            f"The light differs between the run's sittings, by a factor of {ratio:.2g}. The "
            "estimate is corrected for that, which is right if only the level of light changed."
        )
    if pointing_loss > _LARGE_POINTING_LOSS:
        yield (
            "The beam's pointing has moved since the calibration. The estimate is corrected as if "
            "the beam moved after the preparation. If the prepared light itself was tilted, its "
            f"fidelity is lower by about {pointing_loss:.3f}. Steady the room's temperature."
        )
    power = conditions.power[conditions.usable] / level
    swing = 1 - power.min() / power.max()
    if swing > _LARGE_DRIFT and conditions.drift_sigmas > _SURE_SIGMAS:
        yield (
            f"The light drifted: at its lowest it was {100 * swing:.0f} % below its highest. The "
            "estimate is corrected for that, which is right if only the laser's power changed. "
            "Check the laser and the alignment."
        )
    if rounds_p_value is not None and rounds_p_value < ROUNDS_DIFFER_BELOW:
        what = "state" if run.programme.process is None else "process"
        yield (
            f"The rounds differ by more than shot noise (p < {ROUNDS_DIFFER_BELOW:g}): the light, "
            f"the alignment or the {what} drifted during the run. The estimate is an average over "
            "the run, and the intervals do not include the drift."
        )
    if setup.flawed and setup.timed:
        yield from _dead_time(run)
    elif setup.flawed:
        yield from _saturation(run, calibration, conditions)


def _dead_time(run: Run) -> Iterator[str]:
    readings = run.readings
    done, clicks = readings.done, np.column_stack([readings.counts, readings.singles]).max(axis=1)
    if run.programme.setup.dead_time_s is None:
        if (busiest_hz := (clicks[done] / readings.exposure[done]).max()) > SAFE_RATE_HZ:
            yield (
                f"A detector counted up to {busiest_hz:,.0f} /s, and its dead time is not known. "
                "Give the bench's detector_dead_time, or attenuate the beam."
            )
    elif (loss := 1 - (run.live_exposure[done] / readings.exposure[done]).min()) > _LARGE_LOSS:
        yield (
            f"The detectors' dead time cost up to {100 * loss:.0f} % of the counts. The estimate "
            "is corrected for that, but less light would be safer."
        )


def _saturation(run: Run, calibration: Calibration, conditions: Conditions) -> Iterator[str]:
    plan = run.programme.plan
    used = conditions.usable & plan.tomography
    counts, exposure = (
        np.bincount(plan.mask[used], x[used]) for x in (run.readings.counts, run.readings.exposure)
    )
    brightest = (counts / exposure.clip(1e-9)).max()
    surely = ((counts - 3 * np.sqrt(counts)) / exposure.clip(1e-9)).max() - conditions.dark_rate
    opening = f"the brightest setting gave {brightest:.2f} counts a {run.programme.setup.unit}"
    if calibration.detector is None:
        if surely > _SAFE_COUNTS_PER_PULSE:
            yield (
                f"The detector may be saturating: {opening}, and its response is not calibrated. "
                "Calibrate it, or attenuate the beam."
            )
        return
    light, detected = calibration.detector
    if surely > detected[-1]:
        yield (
            f"The detector may be saturating: {opening}, and it is calibrated only up to "
            f"{detected[-1]:.2f}. Attenuate the beam, or calibrate with more light."
        )
    elif surely > 0 and (loss := 1 - surely / np.interp(surely, detected, light)) > _LARGE_LOSS:
        yield (
            f"The detector is saturating: {opening}, and lost {100 * loss:.0f} % of its photons. "
            "The estimate is corrected for that, but less light would be safer."
        )
