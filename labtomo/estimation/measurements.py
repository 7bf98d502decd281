"""Measurements: all that an estimator knows."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from labtomo.errors import InputError
from labtomo.projectors import expectations
from labtomo.states import as_array, normalised
from labtomo.support.arrays import Boolean, Complex, Integer, Real

NO_SIGNAL = "the background explains all the counts; check it, and the beam"


@dataclass(frozen=True, eq=False, init=False)
class Measurements:
    """Counts on projectors, with mean counts = exposure · <ket|ϱ|ket> + background.

    `kets` has the shape (M, D), and is normalised for you. Column vectors and QuTiP kets work too.
    With the shape (M, R, D), each row measures the POVM element Σ_r |ket_r><ket_r|, which is
    normalised to a trace of 1.

    `counts`, `exposure` and `background` have the shape (M,), and a single number stands for all
    rows. The trace of ϱ is an unknown scale, so only the ratios of the exposures matter. The four
    arrays are read-only attributes.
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
        try:
            if type(kets) is np.ndarray and kets.ndim > 1 and 1 not in kets.shape[1:]:
                array = np.array(kets, dtype=complex, order="C")  # no ket needs a look of its own
            else:
                array = np.array([as_array(ket) for ket in cast(Iterable[Any], kets)])
        except (TypeError, ValueError):
            array = np.zeros(0)
        if array.ndim not in (2, 3) or array.size == 0:
            raise InputError("kets must have one row a projector and one column an amplitude")
        self._keep("kets", normalised(array.reshape(len(array), -1)).reshape(array.shape))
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
        return int(self.kets.shape[-1])

    def mean_counts(self, unnormalised: Complex) -> Real:
        """The counts (M,) that a positive ϱ predicts."""
        signal = self.exposure * expectations(self.kets, unnormalised).clip(0)
        return np.asarray(signal + self.background)

    def rows(self, chosen: Boolean) -> "Measurements":
        """Only the chosen rows."""
        columns = self.kets, self.counts, self.exposure, self.background
        return Measurements(*(column[chosen] for column in columns))

    def pooled(self) -> tuple["Measurements", Integer]:
        """The same likelihood in fewer rows, and which of them each of these rows went into.

        Rows are added up if they measure the same element, with the same background rate.
        """
        probes = np.random.default_rng(0).normal(size=(self.dimension, 8)).view(complex)
        seen = (abs(self.kets @ probes) ** 2).reshape(len(self), -1, 4).sum(axis=1)
        keys = np.column_stack([seen, np.log(self.background / self.exposure + 1e-300)]).round(9)
        _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        if len(first) == len(self):
            return self, np.arange(len(self))
        sums = (
            np.bincount(group.ravel(), x) for x in (self.counts, self.exposure, self.background)
        )
        return Measurements(self.kets[first], *sums), group.ravel()

    def scaled(self, factor: float) -> "Measurements":
        """As if every row had been measured `factor` times as long, at the same rates."""
        return replace(
            self,
            counts=self.counts * factor,
            exposure=self.exposure * factor,
            background=self.background * factor,
        )

    def require_signal(self, unnormalised: Complex) -> None:
        """Refuse a fit that leaves all the counts to the background."""
        if (self.mean_counts(unnormalised) - self.background).sum() < 1e-5 * self.background.sum():
            raise InputError(NO_SIGNAL)

    def require_counts(self) -> None:
        """Refuse data that hold no light."""
        if not self.counts.any():
            raise InputError(
                "there are no counts; check the beam and the detector, or a table's column"
            )
