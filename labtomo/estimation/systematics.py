"""What is uncertain about the bench, as far as it changes the mean counts."""

from dataclasses import dataclass, replace

import numpy as np

from labtomo.support.arrays import Real


@dataclass(frozen=True, eq=False)
class Systematics:
    """The rows' true mean counts are those of the measurements + offset + slopes @ errors.

    The errors are independent, with mean 0 and variance 1. The first is the dark rate's. It and the
    next, `backgrounds` in all, are the background's, and the others are the calibration's.
    `dispersion` is how many times shot noise's variance the counts have, through what the
    calibration cannot describe. `unseen` is the mean infidelity that errors common to the
    preparation and the measurement cause, while they cancel in the counts.

    `assumed` (M,) are the slopes of one more error of the background, which widens the intervals
    and is never fitted.
    """

    slopes: Real
    offset: Real
    dispersion: float = 1.0
    unseen: float = 0.0
    backgrounds: int = 1
    assumed: Real | None = None

    @classmethod
    def none(cls, rows: int) -> "Systematics":
        """Those of a bench that is known exactly."""
        return cls(np.zeros((rows, 0)), np.zeros(rows))

    def with_background_errors(self, more: Real) -> "Systematics":
        """With the slopes (M, K) of more errors of the background."""
        slopes = self.slopes if self.slopes.size else np.zeros((len(more), 1))
        slopes = np.hstack([slopes[:, :1], more, slopes[:, 1:]])
        return replace(self, slopes=slopes, backgrounds=self.backgrounds + more.shape[1])


@dataclass(frozen=True)
class ErrorBudget:
    """The parts of the fidelity's error, as standard deviations that add in squares."""

    counts: float
    background: float = 0.0
    calibration: float = 0.0
    misfit: float = 0.0
