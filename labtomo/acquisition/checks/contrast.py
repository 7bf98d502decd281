"""Whether one count of `labtomo check` is clearly below another."""

import math

from labtomo.acquisition.finding import Finding

_SIGMAS = 3
_LEAST_DIMMING = 0.2


def dimmer(counts: int, bright: int) -> bool:
    return bright - counts > max(_SIGMAS * math.sqrt(bright + counts), _LEAST_DIMMING * bright)


def judge_part(name: str, text: str, counts: int, bright: int, kind: str, fault: str) -> Finding:
    """The finding on a panel or region that was told to dim the light."""
    if dimmer(counts, bright):
        return Finding(name, text)
    if not dimmer(bright // 2, bright):
        return Finding(name, f"{text}; too few to judge this {kind}, so give more --pulses")
    return Finding(name, f"{text}; {fault}", ok=False)
