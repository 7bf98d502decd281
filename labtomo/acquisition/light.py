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
    """A simulator's own settings; else what the calibration measured; else the paper's μ."""
    settings = dict(bench.settings) if isinstance(bench, Simulator) else {}
    if "photons_per_pulse" in settings:
        detected = settings["photons_per_pulse"] * settings.get("efficiency", 1)
        return Light(detected, settings.get("dark_counts_per_pulse", 0.0), assumed=False)
    measured = calibration.light_per_pulse
    return Light(measured or PAPER_PHOTONS_PER_PULSE, calibration.dark_per_pulse, not measured)
