"""The generator's pulse, as the counter that it triggers must find it in the config."""

from dataclasses import dataclass

from labtomo.bench import Setup
from labtomo.errors import InputError


@dataclass(frozen=True)
class Pulse:
    """Levels at the tee, and how long after them the light comes, if the config says."""

    low_v: float
    high_v: float
    width_s: float
    light_delay_s: float | None

    def require_crossing(self, level_v: float, name: str, cure: str = "") -> None:
        """Refuse a level that the pulse never rises through."""
        if not self.low_v < level_v < self.high_v:
            cure = cure or f"set it to {(self.low_v + self.high_v) / 2:g} V"
            raise InputError(
                f"the generator's pulse, from {self.low_v:g} V to {self.high_v:g} V, never "
                f"crosses {name} of {level_v:g} V; {cure}"
            )


def configured_pulse(setup: Setup) -> Pulse | None:
    """None for another lab's generator, whose keys may mean something else."""
    if setup.backends.get("aom.driver") != "keysight-33500b":
        return None
    keys = ("low_level", "high_level", "pulse_width", "light_delay")
    return Pulse(*(setup.backends[f"aom.{key}"] for key in keys))
