"""Measurements: all that an estimator knows."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from labtomo.errors import InputError
from labtomo.projectors import expectations
from labtomo.states import normalised
from labtomo.support.arrays import Boolean, Complex, Real


@dataclass(frozen=True, eq=False, init=False)
class Measurements:
    """Counts on projectors, with mean counts = exposure · <ket|ϱ|ket> + background.

    `kets` is (M, D) and is normalised here. The others are (M,); one number stands for all rows.
    The trace of ϱ is the unknown scale, so exposures are relative. The arrays are read-only.
    """

    kets: Complex
    counts: Real
    exposure: Real
    background: Real

    def __init__(
        self,
        kets: ArrayLike,
        counts: ArrayLike,
        exposure: ArrayLike = 1.0,
        background: ArrayLike = 0.0,
    ) -> None:
        if np.ndim(kets) != 2 or np.size(kets) == 0:
            raise InputError("kets must have one row a projector and one column an amplitude")
        self._keep("kets", normalised(kets))
        columns = {"counts": counts, "exposure": exposure, "background": background}
        for name, given in columns.items():
            values = np.array(given, dtype=float)
            if values.shape not in ((), (len(self.kets),)):
                raise InputError(f"{name} must have one value for each of {len(self.kets)} kets")
            if not np.isfinite(values).all() or (values < 0).any():
                raise InputError(f"{name} must be finite and not negative")
            self._keep(name, np.broadcast_to(values, len(self.kets)).copy())
        if not self.exposure.all():
            raise InputError("exposure must be above zero; leave out rows that were not measured")

    def _keep(self, name: str, values: Real | Complex) -> None:
        values.flags.writeable = False
        object.__setattr__(self, name, values)

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def dimension(self) -> int:
        return int(self.kets.shape[1])

    def mean_counts(self, unnormalised: Complex) -> Real:
        """The counts (M,) that a positive ϱ predicts."""
        signal = self.exposure * expectations(self.kets, unnormalised).clip(0)
        return np.asarray(signal + self.background)

    def rows(self, chosen: Boolean) -> "Measurements":
        """Only the chosen rows."""
        columns = self.kets, self.counts, self.exposure, self.background
        return Measurements(*(column[chosen] for column in columns))

    def scaled(self, factor: float) -> "Measurements":
        """As if every row had been measured `factor` times as long, at the same rates."""
        return replace(
            self,
            counts=self.counts * factor,
            exposure=self.exposure * factor,
            background=self.background * factor,
        )

    def require_counts(self) -> None:
        """Refuse data that hold no light."""
        if not self.counts.any():
            raise InputError("there are no counts; check the beam, the detector and the column")
