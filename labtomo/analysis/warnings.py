"""What went wrong on the bench during a run, in plain words."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from labtomo.analysis.corrections.conditions import Conditions
from labtomo.analysis.corrections.lost_beam import never_lit
from labtomo.bench.calibration import Calibration, calibration_warnings
from labtomo.bench.source import Clicks
from labtomo.runfile.changes import counter_warnings, file_warnings
from labtomo.runfile.run import Run
from labtomo.support.arrays import Boolean
from labtomo.support.words import duration

ROUNDS_DIFFER_BELOW = 1e-4
_LARGE_DRIFT = 0.1
_SURE_SIGMAS = 3
_LARGE_STEP = 1.25
_LARGE_POINTING_LOSS = 0.008


def ill_conditioned(condition_number: float, subject: str) -> str:
    """The same words before a run and after it, so that the terminal shows them once."""
    return (
        f"The condition number is {condition_number:.0f}, so noise will swamp part of the "
        f"{subject}. Measure settings that differ more from each other, "
        "as those of the default scheme do."
    )


def point_warnings(run: Run, conditions: Conditions, excluded: Boolean) -> Iterator[str]:
    """Sentences on the points that are left out, or that would have been."""
    for points, what in (
        (conditions.blocked, "The beam was blocked, or nearly so, for {} points"),
        (conditions.jumped, "The light changed suddenly at some time during {} points"),
        (conditions.flashed, "{} of the points had far more counts than their repeats"),
    ):
        if (found := np.flatnonzero(points)).size:
            start_s = run.readings.start_s[found[0]]
            end_s = run.readings.end_s[found[-1]]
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
    setup = run.programme.setup
    created = datetime.fromisoformat(run.created)
    yield from file_warnings(run)
    yield from calibration_warnings(calibration, created, setup.flawed, run.simulated)
    yield from setup.warnings
    yield from setup.kind.warnings(setup)
    yield from counter_warnings(calibration, *(sitting.setup for sitting in run.counted))
    yield from setup.kind.calibration_warnings(setup, calibration)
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
        what = run.programme.subject
        yield (
            f"The rounds differ by more than shot noise (p < {ROUNDS_DIFFER_BELOW:g}): the light, "
            f"the alignment or the {what} drifted during the run. The estimate is an average over "
            "the run, and the intervals do not include the drift."
        )
    if setup.flawed:
        clicks = _clicks(run, conditions.usable)
        yield from setup.light_source.detector_warnings(clicks, calibration, conditions.dark_rate)


def _clicks(run: Run, usable: Boolean) -> Clicks:
    plan = run.programme.plan
    readings = run.readings
    done = readings.done
    mask = np.where(usable & plan.tomography, plan.mask, -1)
    return Clicks(
        readings.counts[done], readings.singles[done], readings.exposure[done], mask[done]
    )
