"""The ideal bench: perfect 8-bit panels and detector, so shot noise is all that is left."""

from labtomo.bench import Simulator

from .base import SimulatedBench
from .holograms import IdealHolograms


class IdealBench(SimulatedBench):
    """`simulator: ideal`."""

    flawless = True

    @classmethod
    def with_holograms(cls) -> type[Simulator] | None:
        return IdealHolograms
