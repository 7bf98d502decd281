"""An encoding: how kets become pictures, and what given pictures really measure.

A mask is an array that stands for all that the panels show at one time. Only its encoding knows
what the numbers mean; other code stores, indexes and compares masks, and nothing more.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from labtomo.masks.calibration import Calibration
from labtomo.masks.geometry import Geometry, Masks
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
    """A way to show kets on a bench of this geometry, whose response is the calibration."""

    geometry: Geometry
    calibration: Calibration

    @property
    @abstractmethod
    def panels(self) -> dict[int, str]:
        """What each panel does, by its number from 0."""

    @abstractmethod
    def preparing(self, ket: Complex) -> Mask:
        """The mask that prepares a ket (D,), and leaves the projection open."""

    @abstractmethod
    def projecting(
        self, prepared: Mask, kets: Complex, *, exact: bool = True, turn: float | None = None
    ) -> Mask:
        """Masks (M, ...) that keep a mask's preparation, and project on kets (M, D).

        Unless `exact`, they give up some accuracy for light. `turn` fixes their global phase.
        """

    @abstractmethod
    def behind(self, prepared: Mask, projections: Mask) -> Mask:
        """Masks (M, ...) with one mask's preparation, and with the projections of others."""

    @abstractmethod
    def brightest(self, prepared: Mask) -> Mask:
        """The mask that keeps a mask's preparation, and passes about the most of its light."""

    @abstractmethod
    def dials(self, prepared: Mask) -> Dials:
        """The dials of the masks that keep a mask's preparation."""

    @abstractmethod
    def prepared(self, masks: Mask) -> Complex:
        """The field (..., D) that masks really prepare."""

    def incoherent(self, mask: Mask) -> Complex:
        """The light (D, D) that a mask prepares besides that field."""
        return np.zeros((self.geometry.dimension,) * 2, dtype=complex)

    @abstractmethod
    def measured(self, masks: Mask) -> tuple[Complex, Real]:
        """The unit kets (M, D) that masks really project on, and the throughput (M,) of each."""

    @property
    @abstractmethod
    def error_count(self) -> int:
        """How many independent errors the calibration has, each of standard deviation 1."""

    @property
    @abstractmethod
    def field_variance(self) -> float:
        """The variance of each amplitude of a mask's field, where 1 is fully open."""

    @property
    def drawing_error(self) -> float:
        """The relative error of a mask's field that `measured` leaves even on perfect panels."""
        return 0.0

    @abstractmethod
    def respond(
        self, masks: Mask, state: Complex, errors: Real, drift: Real, jitter: Real
    ) -> Response:
        """As `measured` in full, for ϱ (D, D), if the calibration has those errors.

        `drift` (M, 2) is the pointing and the depth for each mask, as in `Calibration.wander`, and
        `jitter` (M,) is the pointing's variance around that.
        """

    @abstractmethod
    def probes(self, prepared: Mask) -> Mask:
        """Masks of one known preparation, as bright as the given one, whose counts show drift."""

    @abstractmethod
    def open(self) -> Mask:
        """The mask that passes all the light."""

    @abstractmethod
    def dark(self) -> Mask:
        """The mask that passes the least."""

    @abstractmethod
    def spoilers(self, bright: Mask) -> Iterator[tuple[str, list[tuple[Mask, str]]]]:
        """Each part's name, with masks to try in which it alone dims a bright mask's light, and
        how it does that in words.
        """

    @abstractmethod
    def pictures(self, mask: Mask) -> Masks:
        """What the panels are sent."""

    @abstractmethod
    def identifying(self) -> tuple[Masks, str]:
        """Pictures that tell the panels apart by eye, and what is to be seen."""

    @abstractmethod
    def table(self, mask: Mask) -> Iterator[dict[str, Any]]:
        """A mask in rows from which a lab's own gateware can draw it. `slm` counts from 1."""
