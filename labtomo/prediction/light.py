"""How much light a bench detects."""

from dataclasses import dataclass

from labtomo.bench import Bench, Simulator
from labtomo.masks.calibration import Calibration

PAPER_PHOTONS_PER_PULSE = 0.9


@dataclass(frozen=True)
class Light:
    """Counts a pulse: `detected` is μη, which a perfect match at throughput 1 would give."""

    detected: float
    dark: float
    assumed: bool

    def __str__(self) -> str:
        guess = "an assumed " if self.assumed else ""
        dark = f" and {self.dark:.2g} dark counts" if self.dark else ""
        return f"{guess}{self.detected:.3g} detectable photons{dark} a pulse"


def bench_light(bench: Bench, calibration: Calibration) -> Light:
    """A simulator's own figures. A real bench gets the paper's μ, and its calibration's dark."""
    settings = bench.settings if isinstance(bench, Simulator) else None
    photons = getattr(settings, "photons_per_pulse", PAPER_PHOTONS_PER_PULSE)
    return Light(
        detected=photons * getattr(settings, "efficiency", 1.0),
        dark=getattr(settings, "dark_counts_per_pulse", getattr(calibration, "dark_per_pulse", 0)),
        assumed=not hasattr(settings, "photons_per_pulse"),
    )
