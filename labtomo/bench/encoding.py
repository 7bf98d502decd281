"""An encoding: how kets become settings of the bench, and what those really measure.

A mask is an array that stands for all that the bench is set to at one time. Only its encoding knows
what the numbers mean; other code stores, indexes and compares masks, and nothing more.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from labtomo.bench.calibration import Calibration
from labtomo.errors import InputError
from labtomo.states import normalised
from labtomo.support.arrays import Complex, Mask, Real


@dataclass(frozen=True, eq=False)
class Response:
    """The light that M masks detect of a state ϱ: throughput · <ket|ϱ|ket> + stray.

    `stray` has lost its coherence with the rest. `slopes` (M, errors) and `drift_slopes` (M, 2) are
    the light's derivatives, and `speckle` is what random errors of variance 1 would add to it.
    """

    kets: Complex
    throughput: Real
    stray: Real
    slopes: Real
    drift_slopes: Real
    speckle: Real


class Dials(ABC):
    """All that the projection can show, as real numbers that a search may turn smoothly.

    A mask's *field* is the ket that it measures, times the root of its throughput. Positions have
    one row a mask, and `bounds` (2, ...) are a row's least and greatest values.
    """

    bounds: Real

    @abstractmethod
    def fields(self, positions: Real) -> tuple[Complex, Callable[[Complex], Real]]:
        """The fields (M, D), and the function that takes a gradient from them to the positions."""

    @abstractmethod
    def near(self, fields: Complex, free_phase: bool = False) -> Real:
        """Positions that come close to the fields, or to them times a phase of each one's own."""

    @abstractmethod
    def masks(self, positions: Real) -> Mask:
        """The masks (M, ...) that show them."""


@dataclass(frozen=True, eq=False)
class Encoding(ABC):
    """How a bench shows kets of this `dimension`, if it responds as the `calibration` says.

    Six methods are required. Adaptive runs and `goal: fidelity` also need `dials`, and the
    calibration's errors enter the intervals through `error_count` and `respond`.
    """

    dimension: int
    calibration: Calibration

    @abstractmethod
    def preparing(self, ket: Complex) -> Mask:
        """The mask that prepares a ket (D,). Its projection may be any."""

    @abstractmethod
    def projecting(
        self, prepared: Mask, kets: Complex, *, exact: bool = True, turn: float | None = None
    ) -> Mask:
        """Masks (M, ...) that keep a mask's preparation, and project on kets (M, D).

        Unless `exact`, they may give up some accuracy for light. `turn` asks for a global phase.
        """

    @abstractmethod
    def behind(self, prepared: Mask, projections: Mask) -> Mask:
        """Masks (M, ...) with one mask's preparation, and with the projections of others."""

    @abstractmethod
    def prepared(self, masks: Mask) -> Complex:
        """The field (..., D) that masks really prepare."""

    @abstractmethod
    def measured(self, masks: Mask) -> tuple[Complex, Real]:
        """The unit kets (M, D) that masks really project on, and the throughput (M,) of each."""

    @abstractmethod
    def command(self, mask: Mask) -> Any:
        """What the device that moves is sent for a mask."""

    def brightest(self, prepared: Mask) -> Mask:
        """The mask that keeps a mask's preparation, and passes about the most of its light."""
        return np.asarray(self.projecting(prepared, normalised(self.prepared(prepared))[None])[0])

    def open(self) -> Mask:
        """A mask that passes all the light that it can."""
        return self.brightest(self.preparing(normalised([1] * self.dimension)))

    def dark(self) -> Mask | None:
        """A mask that shuts out the light of any state, if the bench has one."""
        return None

    def probes(self, prepared: Mask) -> Mask:
        """Masks of one known preparation, as bright as the given one, whose counts show drift."""
        return np.asarray(prepared[None][:0])

    def dials(self, prepared: Mask) -> Dials:
        """The dials of the masks that keep a mask's preparation."""
        raise InputError(
            "this kind of bench cannot search for its own settings; "
            "measure with 'goal: state', and without 'adaptive'"
        )

    def incoherent(self, mask: Mask) -> Complex:
        """The light (D, D) that a mask prepares besides its field."""
        return np.zeros((self.dimension, self.dimension), dtype=complex)

    @property
    def error_count(self) -> int:
        """How many independent errors the calibration has, each of standard deviation 1."""
        return 0

    @property
    def field_variance(self) -> float:
        """The variance of each amplitude of a mask's field, where 1 is fully open."""
        return 0.0

    @property
    def drawing_error(self) -> float:
        """The relative error of a mask's field that `measured` leaves even on a perfect bench."""
        return 0.0

    def respond(
        self, masks: Mask, state: Complex, errors: Real, drift: Real, jitter: Real
    ) -> Response:
        """As `measured` in full, for ϱ (D, D), if the calibration has those errors.

        `drift` (M, 2) is the pointing and the depth for each mask, as in `Calibration.wander`, and
        `jitter` (M,) is the pointing's variance around that.
        """
        kets, throughput = self.measured(masks)
        return Response(
            kets=kets,
            throughput=throughput,
            stray=np.zeros(len(masks)),
            slopes=np.zeros((len(masks), 0)),
            drift_slopes=np.zeros((len(masks), 2)),
            speckle=throughput * np.trace(state).real / len(state),
        )
