"""The plan: every point of a run, in the order in which it is measured."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from labtomo.support.arrays import Boolean, Integer, Real


class Kind(IntEnum):
    """What a point is for."""

    TOMOGRAPHY = 0
    DARK = 1
    REFERENCE = 2
    SWEEP = 3
    PROBE = 4


@dataclass(frozen=True, eq=False)
class Plan:
    """Equal-length columns, one row a point. `mask` is the row of the run's masks to show.

    `setting` is −1 for a point that is not tomography. Stage 0 measures the scheme, and a later
    stage measures settings chosen from the counts before it. `exposure` is what is asked for.
    """

    setting: Integer
    mask: Integer
    round: Integer
    stage: Integer
    kind: Integer
    exposure: Integer | Real

    def __len__(self) -> int:
        return len(self.setting)

    @property
    def tomography(self) -> Boolean:
        return np.asarray(self.kind == Kind.TOMOGRAPHY)

    @property
    def setting_exposures(self) -> Real:
        """Each setting's exposure (settings,) over the whole run."""
        own = self.tomography
        return np.asarray(np.bincount(self.setting[own], self.exposure[own]), dtype=float)

    def later_rows(self, kets: int, masks: int) -> tuple[Boolean, Boolean]:
        """Which rows of so many kets, and of so many masks, are chosen during the run."""
        later = self.tomography & (self.stage > 0)
        return (
            np.isin(np.arange(kets), self.setting[later]),
            np.isin(np.arange(masks), self.mask[later]),
        )

    @property
    def stages(self) -> int:
        return int(self.stage.max()) + 1

    @property
    def rounds(self) -> int:
        return int(self.round.max()) + 1
