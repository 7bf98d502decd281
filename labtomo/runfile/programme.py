"""A programme: all that is fixed before a run's first point."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from labtomo.masks.calibration import Calibration
from labtomo.runfile.plan import Plan
from labtomo.schemes.scheme import Scheme
from labtomo.support.arrays import Boolean, Complex, Grey, Integer


@dataclass(frozen=True, eq=False)
class LaterSettings:
    """The settings that an adaptive run adds to its scheme's, in stages from 1.

    Their kets (settings, D) and masks are stand-ins until `chosen` is true.
    """

    kets: Complex
    stage: Integer
    chosen: Boolean


@dataclass(frozen=True, eq=False)
class Programme:
    """What a run will measure: all that is fixed before the first pulse.

    `grey` is (masks, 4, D); its first rows belong to the settings, `kets`. `source_grey` (4, D)
    shows while the attenuators are set. `identity` holds what a resumed run must not change.
    """

    state: Complex
    scheme: Scheme
    plan: Plan
    grey: Grey
    source_grey: Grey
    calibration: Calibration
    identity: dict[str, Any]
    later: LaterSettings | None = None
    name: str = ""
    notes: str = ""
    config_name: str = ""
    config_text: str = ""
    bench_text: str = ""

    @property
    def dimension(self) -> int:
        return len(self.state)

    @property
    def kets(self) -> Complex:
        """Every setting's nominal ket: the scheme's, then an adaptive run's later ones."""
        return (
            np.concatenate([self.scheme.kets, self.later.kets]) if self.later else self.scheme.kets
        )
