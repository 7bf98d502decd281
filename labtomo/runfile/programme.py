"""A programme: all that is fixed before a run's first point."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from labtomo.bench import Setup
from labtomo.bench.calibration import Calibration
from labtomo.bench.channel_encoding import ChannelEncoding
from labtomo.bench.encoding import Encoding
from labtomo.channels import choi_ket, joint_kets
from labtomo.errors import InputError
from labtomo.projectors import condition_number
from labtomo.runfile.plan import Plan
from labtomo.runfile.stored_fields import StoredEncoding, StoredFields
from labtomo.schemes.scheme import Scheme
from labtomo.states import normalised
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
    are set. `identity` holds what a resumed run must not change. `process` and `inputs` are those
    of a `ChannelProgramme`. `stored_fields` are there if the bench's kind is not installed.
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
    stored_fields: StoredFields | None = None

    subject: ClassVar[str] = "state"
    """The word for what is measured."""

    @property
    def goal(self) -> str:
        """The name of the run's goal."""
        return str(self.identity.get("goal", "state"))

    @property
    def target(self) -> Complex:
        """The ket that the estimate is compared with."""
        return self.state

    @property
    def expected_ket(self) -> Complex:
        """The unit ket in the target's space that the bench should give, by its calibration."""
        return normalised(self.encoding.prepared(self.source_mask))

    @property
    def trace_per_photon(self) -> float:
        """The trace of an unnormalised estimate, for one photon behind the `source_mask`."""
        return 1.0

    @property
    def asked_kets(self) -> Complex:
        """The nominal settings, as kets in the target's space."""
        return self.kets

    @property
    def condition_number(self) -> float:
        return self.scheme.condition_number

    def arriving(self, fields: Complex) -> Complex:
        """Prepared fields (..., D) as they are meant to reach the measurement."""
        return fields

    def encoding_with(self, calibration: Calibration) -> Encoding:
        """How the run's masks act, if the bench responds as that calibration says."""
        if self.stored_fields:
            return StoredEncoding(self.dimension, calibration, self.stored_fields)
        return self.setup.encoding_with(calibration)

    def measuring(self, calibration: Calibration) -> Encoding | ChannelEncoding:
        """What tells the kets in the target's space that masks really measure."""
        return self.encoding_with(calibration)

    @property
    def dimension(self) -> int:
        return len(self.state)

    @property
    def adaptive(self) -> bool:
        return self.plan.stages > 1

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
        return self.encoding_with(self.calibration)

    def stage(self, number: int) -> tuple[Integer, Integer]:
        """The settings of a stage, and the mask with which each is first shown."""
        points = self.plan.tomography & (self.plan.stage == number)
        settings, first = np.unique(self.plan.setting[points], return_index=True)
        return settings, self.plan.mask[points][first]


@dataclass(frozen=True, eq=False)
class ChannelProgramme(Programme):
    """One that measures a channel, as the state of its Choi matrix.

    `process` is the intended unitary, and `inputs` holds each setting's nominal input. `state` is
    the brightest input that there could be.
    """

    subject: ClassVar[str] = "process"

    @property
    def _unitary(self) -> Complex:
        assert self.process is not None
        return self.process

    @property
    def _inputs(self) -> Complex:
        assert self.inputs is not None
        return self.inputs

    @property
    def goal(self) -> str:
        return "process"

    @property
    def target(self) -> Complex:
        return choi_ket(self._unitary)

    @property
    def expected_ket(self) -> Complex:
        """The channel is taken to be the intended one."""
        return self.target

    @property
    def trace_per_photon(self) -> float:
        field = float(np.linalg.norm(self.encoding.prepared(self.source_mask)))
        return self.dimension / field**2

    @property
    def asked_kets(self) -> Complex:
        return joint_kets(self._inputs, self.kets)

    @property
    def condition_number(self) -> float:
        return self.scheme.condition_number * condition_number(self._inputs)

    def arriving(self, fields: Complex) -> Complex:
        return np.asarray(fields @ self._unitary.T)

    def measuring(self, calibration: Calibration) -> ChannelEncoding:
        encoding = self.encoding_with(calibration)
        first = np.unique(self._inputs, axis=0, return_index=True)[1]
        return ChannelEncoding(encoding, encoding.prepared(self.masks[first]))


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
