"""The plan: every point of a run, in the order in which it is measured."""

from dataclasses import dataclass
from enum import IntEnum

from labtomo.support.arrays import Integer


class Kind(IntEnum):
    """What a point is for."""

    TOMOGRAPHY = 0
    DARK = 1
    REFERENCE = 2
    SWEEP = 3


@dataclass(frozen=True, eq=False)
class Plan:
    """Equal-length columns, one row a point. `mask` is the row of the run's masks to show.

    `setting` is −1 for a point that is not tomography.
    """

    setting: Integer
    mask: Integer
    round: Integer
    kind: Integer
    pulses: Integer

    def __len__(self) -> int:
        return len(self.setting)

    @property
    def rounds(self) -> int:
        return int(self.round.max()) + 1
