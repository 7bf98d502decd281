"""A lost beam: noticed within a few points as a run goes, and found exactly afterwards."""

import numpy as np

from labtomo.runfile.plan import Kind
from labtomo.runfile.run import Run
from labtomo.support.arrays import Integer, Real

_LOW = 0.2  # of the expected counts
_SURE_COUNTS = 30  # Poisson noise takes this many below _LOW less than once in a million
_SURE_POINTS = 3


_BLOCKED = 0.02  # the share of the light that a blocked beam is taken to leave
_SURE = 25  # in log-likelihood: shot noise gets this far in fewer than one run in 10⁴
_DOUBT = 4
_MOST_COUNTS = 200  # in a typical point; a drifting dark fringe is never known more closely


def blocked_stretch(counts: Integer | Real, signal: Real, background: Real) -> slice | None:
    """The consecutive points most surely without the expected signal, if any are.

    It reaches out to the first point on each side that surely had light, and takes that in too,
    since it may have had light for only part of its exposure.
    """
    scale = min(1, _MOST_COUNTS / max(signal.mean(), 1)) if len(signal) else 1
    counts = scale * counts
    signal = scale * signal
    background = scale * background
    lit, blocked = (background + share * signal + 1e-12 for share in (1, _BLOCKED))
    evidence = np.append(0, np.cumsum(counts * np.log(blocked / lit) + lit - blocked))
    gain = evidence - np.minimum.accumulate(evidence)
    end = int(gain.argmax())
    if gain[end] < _SURE:
        return None
    start = int(evidence[:end].argmin())
    before = np.flatnonzero(evidence[:start] > evidence[start] + _DOUBT)
    after = np.flatnonzero(evidence[end:] < evidence[end] - _DOUBT)
    return slice(int(before.max(initial=0)), end + int(after.min(initial=len(counts) - end)))


class CollapseWatch:
    """Compares each point with the earlier ones of its mask, or else with the intended state.

    Only masks that should be bright are judged, since many settings are dark by right.
    """

    def __init__(self, run: Run, before: int) -> None:
        """Start from the run's points before that index."""
        programme = run.programme
        self._plan = plan = programme.plan
        # A setting's other masks differ only in their global phase, and count as its first.
        self._masks = np.where(plan.kind == Kind.TOMOGRAPHY, plan.setting, plan.mask)
        first, masks = programme.stage(0)
        overlap = abs(programme.asked_kets[: len(first)].conj() @ programme.target) ** 2
        throughput = programme.measuring(programme.calibration).measured(programme.masks[masks])[1]
        self._brightness = np.zeros(len(programme.masks))
        self._brightness[first] = np.where(overlap > 0.9 * overlap.mean(), overlap * throughput, 0)
        self._counts, self._exposure = np.zeros((2, len(programme.masks)))
        self._low: list[tuple[int, float]] = []
        self._judged = 0
        self.collapsed = False
        for index in np.flatnonzero(run.readings.done[:before]).tolist():
            self.see(index, int(run.readings.counts[index]))
        self.collapsed = False  # if it is still dark, say so again

    def see(self, index: int, counts: int) -> str | None:
        """Take a finished point; returns a message when the counts collapse or come back."""
        mask = self._masks[index]
        exposure = self._plan.exposure[index]
        expected = self._expected_rate(mask) * exposure
        if counts < _LOW * expected:
            self._low.append((counts, expected))
            return self._alarm()
        lit = expected > 0
        recovered = self.collapsed and lit
        if lit:
            self._low = []
            self.collapsed = False
        if not self._low:
            self._counts[mask] += counts
            self._exposure[mask] += exposure
        if self._plan.kind[index] == Kind.TOMOGRAPHY and self._brightness[mask]:
            self._judged += 1
            if self._judged == 2 * _SURE_POINTS and not self._counts.any():
                self.collapsed = True
                return "No counts so far. Check the laser, the beam path and the detector."
        return "The counts are back." if recovered else None

    def forget(self) -> None:
        """Start afresh, for a sitting that may have another level of light."""
        self._counts[:] = 0
        self._exposure[:] = 0
        self._low = []
        self._judged = 0
        self.collapsed = False

    def _expected_rate(self, mask: int) -> float:
        """Counts a unit of exposure, or 0 for a mask that says nothing about the beam."""
        bright = self._brightness > 0
        counts = self._counts[bright].sum()
        if counts < _SURE_COUNTS:
            return 0.0
        if self._counts[mask] >= _SURE_COUNTS:
            rate = self._counts[mask] / self._exposure[mask]
            return float(rate) if rate > 0.3 * counts / self._exposure[bright].sum() else 0.0
        # A flawed bench does not prepare quite the intended state, so ask for half.
        return float(0.5 * self._brightness[mask] * counts / (self._brightness @ self._exposure))

    def _alarm(self) -> str | None:
        counts, expected = np.sum(self._low[-100:], axis=0)
        if self.collapsed or len(self._low) < _SURE_POINTS or expected < _SURE_COUNTS:
            return None
        self.collapsed = True
        return (
            f"The counts have collapsed: {counts:.0f} in the last bright points, where at least "
            f"{expected:.0f} were expected. Check the laser and the beam path. The run goes on; "
            "Ctrl-C stops it, and --resume continues it."
        )


def never_lit(run: Run) -> bool:
    """Whether neither the references nor the settings are clearly brighter than the dark points."""
    dark_counts, dark_exposure = run.totals(Kind.DARK)
    unlit_counts = run.programme.setup.light_source.unlit_counts
    # A dark count is as likely to fall at one moment as at another.
    return bool(dark_exposure) and all(
        counts * dark_exposure - dark_counts * exposure
        <= 3 * np.sqrt((counts + dark_counts) * exposure * dark_exposure)
        and (not counts or counts < unlit_counts * exposure)
        for counts, exposure in map(run.totals, (Kind.REFERENCE, Kind.TOMOGRAPHY))
    )
