"""What an encoding adds if its masks are pictures on SLMs."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from labtomo.bench.encoding import Encoding
from labtomo.bench.panels.geometry import Geometry, Masks
from labtomo.support.arrays import Mask

DimmingTest = tuple[Mask, str]
"""A mask in which one part alone dims the light, and how it does that in words."""


@dataclass(frozen=True, eq=False)
class PanelEncoding(Encoding):
    """An encoding for panels of this `geometry`."""

    geometry: Geometry
    table_name: ClassVar[str]
    """The file in which `labtomo masks` writes the rows of `table`."""

    def command(self, mask: Mask) -> Masks:
        return self.pictures(mask)

    @property
    @abstractmethod
    def panels(self) -> dict[int, str]:
        """What each panel does, by its number from 0."""

    @abstractmethod
    def pictures(self, mask: Mask) -> Masks:
        """What the panels are sent."""

    @abstractmethod
    def dark(self) -> Mask:
        """The mask that passes the least."""

    @abstractmethod
    def identifying(self) -> tuple[Masks, str]:
        """Pictures that tell the panels apart by eye, and what is to be seen."""

    @abstractmethod
    def dimming_tests(self, bright: Mask) -> Iterator[tuple[str, list[DimmingTest]]]:
        """Each part's name, with the ways in which it should be able to dim a bright mask."""

    @abstractmethod
    def table(self, mask: Mask) -> Iterator[dict[str, Any]]:
        """A mask in rows from which a lab's own gateware can draw it. `slm` counts from 1."""
