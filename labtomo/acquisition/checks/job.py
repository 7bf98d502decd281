"""`labtomo check`: try each instrument, then the light, and say what to fix."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing

import numpy as np

from labtomo.acquisition.checks.contrast import dimmer, judge_part
from labtomo.acquisition.checks.holograms import check_centres, check_light
from labtomo.acquisition.checks.placement import check_placement
from labtomo.acquisition.finding import Finding as Finding
from labtomo.acquisition.hologram_cures import GATED
from labtomo.acquisition.light_meter import count_rate
from labtomo.acquisition.schedule import TICKS_PER_S
from labtomo.bench import Bench, Simulator
from labtomo.bench.backends import build_bench
from labtomo.config.experiment import read_experiment
from labtomo.errors import InputError, InstrumentError
from labtomo.support import limits
from labtomo.support.arrays import Complex, Mask
from labtomo.support.interrupts import interruptible
from labtomo.support.storage import PathName

_NO_LIGHT = (
    "no light: check the laser, the attenuators and the pinhole; that the APD is on and its pulses "
    "cross the counter's threshold{}. If all that is so, the panels' slits may miss each other: "
    "run 'labtomo align'"
)
_NO_DIMMING = (
    "this panel does not dim the light: check its video cable and its polarisers, and run "
    "'labtomo align'"
)
_BRIGHT_A_MILLISECOND = 2  # more than the dark counts of any usual APD
_NO_CONTRAST = (
    "closing the slits does not dim the light: shut out stray light, raise a threshold that lies "
    "in the noise, and check the polarisers and the video cables of SLM1 and SLM3"
)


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
            sound, holograms = True, bench.setup.holograms
            for finding in (
                check_light(bench, state, pulses) if holograms else _light(bench, pulses)
            ):
                sound &= finding.ok
                yield finding
            if sound and placement and holograms:
                yield from check_centres(bench, state)
            elif sound and placement and bench.setup.timed:
                yield Finding("placement", "not tested, which needs a pulsed source")
            elif sound and placement:
                yield from check_placement(bench)
    except InstrumentError as error:
        yield Finding("counting", str(error), ok=False)


def _light(bench: Bench, pulses: int) -> Iterator[Finding]:
    def count(mask: Mask) -> tuple[int, str]:
        bench.show(mask)
        if bench.setup.timed:  # the counts are compared, so they are scaled to the time asked for
            reading = bench.measure(seconds := pulses / TICKS_PER_S)
            rate_hz = reading.counts / reading.exposure
            text = (
                f"{reading.counts:,} counts in {reading.exposure:.3g} s ({count_rate(rate_hz)} /s)"
            )
            return round(rate_hz * seconds), text
        counts = bench.count(pulses)
        rate_hz = counts / pulses * bench.setup.repetition_rate_hz
        return counts, f"{counts:,} counts in {pulses:,} gates ({count_rate(rate_hz)} /s)"

    clear = bench.encoding.open()
    if isinstance(bench, Simulator):
        bench.show(clear)
        bench.set_attenuators()
    dark, text = count(np.zeros_like(clear))
    yield Finding("dark", f"{text}, slits closed")
    bright, text = count(clear)
    if not dimmer(dark, bright):
        gated = "" if bench.setup.timed else GATED
        stray = dark > pulses * (_BRIGHT_A_MILLISECOND if bench.setup.timed else 0.05)
        cure = _NO_CONTRAST if stray else _NO_LIGHT.format(gated)
        yield Finding("bright", f"{text}, slits open; {cure}", ok=False)
        return
    yield Finding("bright", f"{text}, slits open")
    for name, tries in bench.encoding.spoilers(clear):
        for mask, how in tries:
            counts, text = count(mask)
            finding = judge_part(name, f"{text}, {how}", counts, bright, "panel", _NO_DIMMING)
            if finding.ok:
                break
        yield finding
