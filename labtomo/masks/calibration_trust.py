"""Whether a calibration can be trusted for a run."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from labtomo.masks.calibration import Calibration

_FRESH_DAYS = 30


def is_flawed(identity: Mapping[str, Any]) -> bool:
    """Whether a run's bench needs calibrating and watching, as all but the ideal simulator do."""
    return identity.get("bench.simulator") != "ideal"


def calibration_warnings(
    calibration: Calibration, identity: Mapping[str, Any], when: datetime, simulated: bool
) -> Iterator[str]:
    """For a run of that identity, made at that time, on a simulated or emulated bench or not."""
    if calibration.nominal:
        if is_flawed(identity):
            yield (
                "There is no calibration, so the panels and the detector are taken to be perfect, "
                "and their flaws will pass for part of the state. 'labtomo calibrate' measures "
                "them, and its result can be applied to a run afterwards too."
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
