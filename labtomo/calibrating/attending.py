"""Watch a calibration's light, and tell someone when it is lost or the calibration ends."""

import logging
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from labtomo.acquisition.notifying import notifying
from labtomo.acquisition.recording import Observer, Progress
from labtomo.bench import Bench
from labtomo.calibrating.folder import SURVEY
from labtomo.calibrating.four_panels.sweeps import POINTS_PER_ROUND
from labtomo.config.experiment import Experiment
from labtomo.errors import InputError
from labtomo.runfile.reader import read_run

log = logging.getLogger(__name__)

_POINTS = 40
_LOST, _BACK = 0.12, 0.4  # of the expected counts
_SURE_COUNTS = 60
_SWEEPS_SHARE = 0.4  # of the survey's light, since the sweeps favour dark fringes


def attended(
    experiment: Experiment, bench: Bench, where: Callable[[], Path], observer: Observer | None
) -> AbstractContextManager[Observer | None]:
    """`notifying`, for the calibration in the folder that `where` gives."""
    light = SweepLight(where(), dims=experiment.bench.encoding != "grating")
    return notifying(experiment, bench, "calibration", where, light.lost, observer)


class SweepLight:
    """The masks are shuffled, so any 40 points are about equally bright.

    The light of four panels `dims` after the survey. That of holograms does not.
    """

    def __init__(self, folder: Path, dims: bool = True) -> None:
        self._survey = folder / SURVEY
        self._recent: deque[Progress] = deque()
        self._counts = self._exposure = 0.0
        self._collapsed, self._of_survey = False, dims

    def lost(self, progress: Progress) -> str | None:
        """Take a point; gives a message if the counts have just collapsed."""
        if not self._recent and progress.done > _POINTS:  # resumed, and perhaps in the dark
            with suppress(InputError, OSError):
                stored = read_run(self._survey).readings
                self._counts = float(stored.counts[stored.done].sum())
                self._exposure = float(stored.exposure[stored.done].sum())
        if progress.done > POINTS_PER_ROUND and self._of_survey:
            self._counts, self._of_survey = _SWEEPS_SHARE * self._counts, False
        self._recent.append(progress)
        if len(self._recent) <= _POINTS:
            return None
        oldest = self._recent.popleft()
        if not self._collapsed:
            self._counts += oldest.counts
            self._exposure += _exposure(oldest)
        counts = sum(point.counts for point in self._recent)
        expected = self._counts * sum(map(_exposure, self._recent)) / max(self._exposure, 1)
        if self._collapsed:
            self._collapsed = counts < _BACK * expected
        elif min(expected, self._counts) >= _SURE_COUNTS and counts < _LOST * expected:
            self._collapsed = True
            message = (
                f"The counts have collapsed: {counts} in the last {_POINTS} points, where about "
                f"{expected:.0f} were expected. Check the laser and the beam path."
            )
            log.warning("%s", message)
            return message
        return None


def _exposure(point: Progress) -> float:
    """Pulses, or the seconds of a continuous source."""
    return point.pulses or point.duration_s
