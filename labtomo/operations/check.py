"""`labtomo check`: try each instrument, then the light, and say what to fix."""

from collections.abc import Callable, Iterator

from labtomo.bench import Bench
from labtomo.bench.backends import build_bench
from labtomo.bench.meter import Meter
from labtomo.config.experiment import read_experiment
from labtomo.errors import LIGHT_IN_DOUBT, InputError, InstrumentError, LightError
from labtomo.events import Emit, Warned
from labtomo.events import Finding as Finding
from labtomo.operations.job import Job, calling, coded
from labtomo.operations.notices import guard_notice
from labtomo.support import limits
from labtomo.support.files.storage import PathName
from labtomo.support.system.interrupts import interruptible


class CheckJob(Job[list[Finding]]):
    """The job of `check`, which has the same arguments and result."""

    task = "check"

    def __init__(
        self, config: PathName, *, pulses: int = 500, hold_s: float = 5.0, placement: bool = True
    ) -> None:
        if not 1 <= pulses <= limits.MAX_PULSES:
            raise InputError(f"cannot count {pulses} pulses; give from 1 to {limits.MAX_PULSES:,}")
        if not 0 <= hold_s <= 86400:
            raise InputError(f"cannot hold the pattern for {hold_s:g} s; give from 0 to 86400")
        experiment = read_experiment(config)
        super().__init__(experiment, build_bench(experiment))
        self._ticks = pulses
        self._hold_s = hold_s
        self._placement = placement

    @property
    def warnings(self) -> tuple[Warned, ...]:
        """Those of the bench are among its findings."""
        return tuple(coded("experiment-file", self.experiment.warnings))

    def _work(self, emit: Emit) -> list[Finding]:
        bench = self.bench
        guard_notice(self.experiment, bench, self.task, self.experiment.path)
        findings: list[Finding] = []
        emit = calling(Finding, findings.append, emit)
        with interruptible(), bench.reserved():
            for finding in _instruments(bench):
                emit(finding)
            if all(finding.ok for finding in findings):
                self._check_optics(emit)
        return findings

    def _check_optics(self, emit: Emit) -> None:
        bench = self.bench
        meter = Meter(bench, retries=0)
        findings = bench.setup.kind.check(
            meter, self.experiment.state, self._ticks, self._hold_s, self._placement
        )
        try:
            with bench:
                for finding in findings:
                    emit(finding)
        except LightError:
            pass  # it has a finding of its own
        except InstrumentError as error:
            emit(Finding("counting", str(error), ok=False))
        if bench.light_in_doubt:
            emit(Finding(bench.switch, f"it did not switch off. {LIGHT_IN_DOUBT}", ok=False))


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
    job = CheckJob(config, pulses=pulses, hold_s=hold_s, placement=placement)
    return job.run(calling(Finding, progress))


def _instruments(bench: Bench) -> Iterator[Finding]:
    """One at a time, so that a first wrong port does not hide a second."""
    for role, device in bench.devices.items():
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
