"""A programme: all that is fixed before a run's first point."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from labtomo.bench import Setup
from labtomo.channels import choi_ket, joint_kets
from labtomo.errors import InputError
from labtomo.masks.calibration import Calibration
from labtomo.masks.encoding import Encoding
from labtomo.masks.through import Through
from labtomo.projectors import condition_number
from labtomo.runfile.plan import Plan
from labtomo.schemes.scheme import Scheme
from labtomo.support.arrays import Boolean, Complex, Integer, Mask

_UNSTATED = {
    "goal": "state",
    "stop_at": None,
    "subsystems": None,
    "bench.sample": None,
    "process": None,
    "bench.source": "pulsed",
    "bench.encoding": "amplitude-phase",
}  # in files from before there were such keys


@dataclass(frozen=True, eq=False)
class Programme:
    """What a run will measure, and on which bench.

    The plan's points name rows of the nominal `kets` (settings, D) and of `masks`. A later stage's
    rows are stand-ins until their masks are `chosen`. `source_mask` shows while the attenuators
    are set. `identity` holds what a resumed run must not change. A run that measures a channel has
    the intended unitary as its `process`, and each setting's nominal input in `inputs`.
    """

    state: Complex
    scheme: Scheme
    plan: Plan
    kets: Complex
    masks: Mask
    chosen: Boolean
    source_mask: Mask
    setup: Setup
    calibration: Calibration
    identity: dict[str, Any]
    name: str = ""
    notes: str = ""
    config_name: str = ""
    config_text: str = ""
    bench_text: str = ""
    process: Complex | None = None
    inputs: Complex | None = None

    @property
    def target(self) -> Complex:
        """The ket that the estimate is compared with. A channel's is that of its Choi matrix."""
        return self.state if self.process is None else choi_ket(self.process)

    @property
    def asked_kets(self) -> Complex:
        """The nominal settings, as kets in the target's space."""
        return self.kets if self.inputs is None else joint_kets(self.inputs, self.kets)

    @property
    def condition_number(self) -> float:
        if self.inputs is None:
            return self.scheme.condition_number
        return self.scheme.condition_number * condition_number(self.inputs)

    def arriving(self, fields: Complex) -> Complex:
        """Prepared fields (..., D) as they are meant to reach the measurement."""
        return fields if self.process is None else np.asarray(fields @ self.process.T)

    def measuring(self, calibration: Calibration) -> Encoding | Through:
        """What tells the kets in the target's space that masks really measure."""
        encoding = self.setup.encoding_with(calibration)
        if self.inputs is None:
            return encoding
        first = np.unique(self.inputs, axis=0, return_index=True)[1]
        return Through(encoding, encoding.prepared(self.masks[first]))

    @property
    def dimension(self) -> int:
        return len(self.state)

    @property
    def adaptive(self) -> bool:
        return self.plan.stages > 1

    @property
    def fidelity_alone(self) -> bool:
        """Whether the settings are for the fidelity with `state`, and fix no density matrix."""
        return bool(self.identity.get("goal") == "fidelity")

    @property
    def stop_at(self) -> float | None:
        """How close the ends of the fidelity's interval must come for the run to end early."""
        return float(value) if (value := self.identity.get("stop_at")) else None

    def due(self, last: int) -> Boolean:
        """The points that a completed run has, if that is the last one that it is known to have."""
        rounds = self.plan.round
        return np.asarray(rounds <= rounds[last if self.stop_at else -1])

    @property
    def chosen_kets(self) -> Boolean:
        """Which rows of `kets` are no stand-ins."""
        waiting = self.plan.setting[self.plan.tomography & ~self.chosen[self.plan.mask]]
        return ~np.isin(np.arange(len(self.kets)), waiting)

    @cached_property
    def encoding(self) -> Encoding:
        return self.setup.encoding_with(self.calibration)

    def stage(self, number: int) -> tuple[Integer, Integer]:
        """The settings of a stage, and the mask with which each is first shown."""
        points = self.plan.tomography & (self.plan.stage == number)
        settings, first = np.unique(self.plan.setting[points], return_index=True)
        return settings, self.plan.mask[points][first]


def require_same(stored: dict[str, Any], wanted: dict[str, Any], path: Path) -> None:
    """Refuse a config that differs from the run's. Settings that one side lacks are skipped."""
    for key, value in (_UNSTATED | stored).items():
        if key in wanted and not same(value, wanted[key]):
            values = f" ({value} in the run, {wanted[key]} in the config)".replace("None", "none")
            raise InputError(
                f"{path}: the config describes another experiment: '{key}' differs"
                f"{values if len(values) < 100 else ''}; resume with the original config, "
                "whose text is in the run file at /config/text"
            )


def same(first: Any, second: Any) -> bool:
    """Whether two settings agree, apart from rounding."""
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(same, first, second))
    if isinstance(first, dict) and isinstance(second, dict):
        return all(same(first[key], second[key]) for key in first.keys() & second.keys())
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-9, abs_tol=1e-14)
    return bool(first == second)
