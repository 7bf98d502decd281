"""A dataset's rows with their repeats added up, and the fit that states and channels share."""

from dataclasses import dataclass, replace

import numpy as np

from labtomo.analysis.corrections.accidentals import with_their_error
from labtomo.analysis.dataset import Dataset
from labtomo.estimation.errors.goodness import FitTest, fit_test
from labtomo.estimation.fit.information import Information
from labtomo.estimation.fit.likelihood import Fit, divergence
from labtomo.estimation.fit.mle import maximum_likelihood
from labtomo.estimation.measurements import Measurements
from labtomo.estimation.systematics import Systematics
from labtomo.support.arrays import Integer


@dataclass(frozen=True, eq=False)
class Pooled:
    """`group` says which row of `measurements` each of the dataset's rows went into."""

    dataset: Dataset
    measurements: Measurements
    group: Integer

    @classmethod
    def of(cls, dataset: Dataset) -> "Pooled":
        """A run's rows are pooled already."""
        rows = dataset.measurements
        return (
            cls(dataset, rows, np.arange(len(rows)))
            if dataset.run
            else cls(dataset, *rows.pooled())
        )

    @property
    def systematics(self) -> Systematics | None:
        """The bench's errors, and those of the subtracted background."""
        subtracted = self.dataset.subtracted
        if subtracted is None:
            return self.dataset.systematics
        pooled = np.bincount(self.group, subtracted).astype(float)
        return with_their_error(self.dataset.systematics, pooled)

    def for_all_rows(self, fit: Fit) -> Fit:
        """A fit of the pooled rows, with the deviance of the dataset's own."""
        if (rows := self.dataset.measurements) is self.measurements:
            return fit
        return replace(
            fit, deviance=2 * divergence(rows.counts, rows.mean_counts(fit.unnormalised))
        )

    def tested_fit(self) -> tuple[Fit, Information, FitTest]:
        """The maximum-likelihood fit, the information there, and the fit's test."""
        rows = self.dataset.measurements
        fit = maximum_likelihood(self.measurements)
        self.measurements.require_signal(fit.unnormalised)
        fit = self.for_all_rows(fit)
        information = Information.at(self.measurements, fit, self.systematics)
        unpooled = None if rows is self.measurements else (rows, self.group)
        return fit, information, fit_test(information, unpooled)
