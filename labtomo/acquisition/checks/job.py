"""`labtomo check`: try each instrument, then the light, and say what to fix."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing

from labtomo.acquisition.checks import four_panels, holograms
from labtomo.acquisition.checks.placement import check_placement
from labtomo.acquisition.finding import Finding as Finding
from labtomo.bench import Bench
from labtomo.bench.backends import build_bench
from labtomo.config.experiment import read_experiment
from labtomo.errors import InputError, InstrumentError
from labtomo.support import limits
from labtomo.support.arrays import Complex
from labtomo.support.interrupts import interruptible
from labtomo.support.storage import PathName


def check(
    config: PathName,
    *,
    pulses: int = 500,
    hold_s: float = 5.0,
    placement: bool = True,
    progress: Callable[[Finding], None] | None = None,
) -> list[Finding]:
    """Test the bench of an experiment file, and return a `Finding` for each step.

    Only the addresses in that file are contacted. Each count takes `pulses` pulses, or that many
    milliseconds of a continuous source. The pattern that identifies the panels stays for `hold_s`
    seconds. `placement=False` leaves out the test of the panels' places, which takes minutes.
    `progress` is called with each finding as it is made.
    """
    if not 1 <= pulses <= limits.MAX_PULSES:
        raise InputError(f"cannot count {pulses} pulses; give from 1 to {limits.MAX_PULSES:,}")
    if not 0 <= hold_s <= 86400:
        raise InputError(f"cannot hold the pattern for {hold_s:g} s; give from 0 to 86400")
    experiment = read_experiment(config)
    bench = build_bench(experiment)
    findings, steps = [], _steps(bench, experiment.state, pulses, hold_s, placement)
    with interruptible(), bench.reserved(), closing(steps):
        for finding in steps:
            findings.append(finding)
            if progress:
                progress(finding)
    return findings


def _steps(
    bench: Bench, state: Complex, pulses: int, hold_s: float, placement: bool
) -> Generator[Finding, None, None]:
    # One at a time, so that a first wrong port does not hide a second.
    reachable = True
    for role, device in (
        (bench.switch, bench.aom),
        ("counter", bench.counter),
        ("SLMs", bench.slm),
    ):
        try:
            with device:
                name = device.identity()
            yield Finding(role, ". ".join([name, *bench.warnings * (device is bench.aom)]))
        except InstrumentError as error:
            reachable = False
            yield Finding(role, str(error), ok=False)
    if not reachable:
        return
    try:
        with bench:
            pictures, seen = bench.encoding.identifying()
            bench.slm.show(pictures)
            yield Finding("pattern", seen)
            bench.setup.clock.sleep(hold_s)
            yield from _optics(bench, state, pulses, placement)
    except InstrumentError as error:
        yield Finding("counting", str(error), ok=False)


def _optics(bench: Bench, state: Complex, pulses: int, placement: bool) -> Iterator[Finding]:
    """The light, and then the placement if the light is sound."""
    sound, setup = True, bench.setup
    if setup.holograms:
        light = holograms.check_light(bench, state, pulses)
    else:
        light = four_panels.check_light(bench, pulses)
    for finding in light:
        sound &= finding.ok
        yield finding
    if not (sound and placement):
        return
    if setup.holograms:
        yield from holograms.check_centres(bench, state)
    else:
        yield from check_placement(bench)
