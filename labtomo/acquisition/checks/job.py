"""`labtomo check`: try each instrument, then the light, and say what to fix."""

from collections.abc import Callable, Iterator
from functools import partial

from labtomo.acquisition.checks import four_panels, holograms
from labtomo.acquisition.checks.placement import check_placement
from labtomo.acquisition.finding import Finding as Finding
from labtomo.acquisition.notifying import guard_notice
from labtomo.acquisition.sequencer import retried
from labtomo.bench import Bench
from labtomo.bench.backends import build_bench
from labtomo.config.experiment import read_experiment
from labtomo.errors import LIGHT_IN_DOUBT, InputError, InstrumentError, LightError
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
    guard_notice(experiment, bench, "check", experiment.path)
    findings = []

    def note(finding: Finding) -> None:
        findings.append(finding)
        if progress:
            progress(finding)

    with interruptible(), bench.reserved():
        for finding in _instruments(bench):
            note(finding)
        if not all(finding.ok for finding in findings):
            return findings
        try:
            with bench:
                pictures, seen = bench.encoding.identifying()
                retried(bench, partial(bench.show_pictures, pictures), retries=0)
                note(Finding("pattern", seen))
                bench.setup.clock.sleep(hold_s)
                for finding in _optics(bench, experiment.state, pulses, placement):
                    note(finding)
        except LightError:
            pass  # it has a finding of its own
        except InstrumentError as error:
            note(Finding("counting", str(error), ok=False))
        if bench.light_in_doubt:
            note(Finding(bench.switch, f"it did not switch off. {LIGHT_IN_DOUBT}", ok=False))
    return findings


def _instruments(bench: Bench) -> Iterator[Finding]:
    """One at a time, so that a first wrong port does not hide a second."""
    devices = {bench.switch: bench.aom, "counter": bench.counter, "SLMs": bench.slm}
    for role, device in devices.items():
        try:
            with device:
                sentences = [device.identity()]
        except InstrumentError as error:
            sentences = [str(error)]
            if device is bench.aom:
                sentences.append(LIGHT_IN_DOUBT)
            yield Finding(role, ". ".join(sentences), ok=False)
        else:
            if device is bench.aom:
                sentences += bench.warnings
            yield Finding(role, ". ".join(sentences))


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
