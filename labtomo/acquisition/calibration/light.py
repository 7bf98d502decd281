"""Notice when a calibration loses its light."""

from collections import deque
from contextlib import suppress
from pathlib import Path

from labtomo.acquisition.calibration.folder import SURVEY
from labtomo.errors import InputError
from labtomo.events import Progress, warning_log
from labtomo.runfile.reader import read_run

log = warning_log(__name__, "light-lost")

_POINTS = 40
_LOST = 0.12  # of the expected counts
_BACK = 0.4  # of the expected counts
_SURE_COUNTS = 60


class SweepLight:
    """The masks are shuffled, so any 40 points are about equally bright.

    After the survey, the points of the sweeps should have `sweeps_share` of its light.
    """

    def __init__(self, folder: Path, sweeps_share: float) -> None:
        self._survey = folder / SURVEY
        self._recent: deque[Progress] = deque()
        self._counts = self._exposure = 0.0
        self._collapsed = False
        self._in_survey = True
        self._sweeps_share = sweeps_share

    def lost(self, progress: Progress) -> str | None:
        """Take a point; gives a message if the counts have just collapsed."""
        if not self._recent and progress.done > _POINTS:  # resumed, and perhaps in the dark
            with suppress(InputError, OSError):
                stored = read_run(self._survey).readings
                self._counts = float(stored.counts[stored.done].sum())
                self._exposure = float(stored.exposure[stored.done].sum())
        if self._in_survey and progress.done > progress.index + 1:  # it counts the survey's too
            self._counts *= self._sweeps_share
            self._in_survey = False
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
