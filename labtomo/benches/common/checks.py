"""The steps of `labtomo check` that both benches with SLMs take."""

from collections.abc import Iterable, Iterator

from labtomo.bench.meter import Meter
from labtomo.bench.panels.encoding import PanelEncoding
from labtomo.events import Finding


def identify_panels(meter: Meter, encoding: PanelEncoding, hold_s: float) -> Iterator[Finding]:
    """Show the pictures that tell the panels apart, say what they are, and hold them."""
    pictures, seen = encoding.identifying()
    meter.send(pictures)
    yield Finding("pattern", seen)
    meter.bench.setup.clock.sleep(hold_s)


def light_then_placement(
    light: Iterable[Finding], placement: Iterable[Finding]
) -> Iterator[Finding]:
    """The placement can be judged only if the light is sound."""
    sound = True
    for finding in light:
        sound = sound and finding.ok
        yield finding
    if sound:
        yield from placement


def judge_part(name: str, text: str, counts: int, bright: int, part: str, fault: str) -> Finding:
    """The finding on a panel or region that was told to dim the light."""
    if Meter.dimmer(counts, bright):
        return Finding(name, text)
    if not Meter.dimmer(bright // 2, bright):
        return Finding(name, f"{text}; too few to judge this {part}, so give more --pulses")
    return Finding(name, f"{text}; {fault}", ok=False)
