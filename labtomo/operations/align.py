"""`labtomo align`: from an experiment file to the same one with its panels in place."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from textwrap import wrap
from typing import Any

from labtomo.bench import Setup
from labtomo.bench.backends import BenchSection, build_bench
from labtomo.bench.calibration_folder.reading import read_calibration
from labtomo.bench.kind import USUAL_ALIGNMENT_HOURS
from labtomo.bench.retries import connected
from labtomo.config.experiment import read_experiment
from labtomo.errors import InputError
from labtomo.events import Emit, Finding
from labtomo.events import Step as Step
from labtomo.operations.job import Job, calling
from labtomo.operations.notices import guard_notice
from labtomo.operations.rewriting import bench_keys, experiment_keys, rebased, write_experiment
from labtomo.support.files.storage import PathName, publish, refuse_existing
from labtomo.support.system.interrupts import interruptible
from labtomo.support.words import printable

# What an `Alignment` holds where a kind of bench has no such figure.
_NOT_MEASURED: dict[str, Any] = {
    "offsets_px": (),
    "mirrors": (),
    "residuals_px": (),
    "scale_errors": (),
    "time_constant_s": math.nan,
}
_HURRIED = (
    "the calibration still fits, and is kept; but if it was measured with the shorter "
    "settling_time, run 'labtomo calibrate' again"
)


@dataclass(frozen=True)
class Alignment:
    """What `align` found. Each tuple has one entry for each panel, and SLM1 is the reference.

    - `path` is the experiment file that was written.
    - `offsets_px`, `mirrors` and `settling_time_s` are the values in that file.
    - `residuals_px` is the fraction of a pixel that each whole offset leaves over.
    - `scale_errors` is how much too large SLM1's image is on each panel, where 0.01 is 1 %.
    - `time_constant_s` is the panels' measured time constant.
    - `duration_s` is the bench time that the alignment took.
    - `findings` has a `Finding` for each step.

    With holograms, `mirrors` has one entry for each region, the other tuples are empty, and the
    time constant is NaN. `centres_px` then holds each region's column and row by its name.
    `centre_errors_px` holds their shot noise, which is 0 for a reference.
    """

    path: Path
    offsets_px: tuple[int, ...]
    mirrors: tuple[bool, ...]
    residuals_px: tuple[float, ...]
    scale_errors: tuple[float, ...]
    time_constant_s: float
    settling_time_s: float
    duration_s: float
    findings: tuple[Finding, ...]
    centres_px: Mapping[str, tuple[float, ...]] = field(default_factory=dict, hash=False)
    centre_errors_px: Mapping[str, tuple[float, ...]] = field(default_factory=dict, hash=False)


class AlignJob(Job[Alignment]):
    """The job of `align`, which has the same arguments and result."""

    task = "alignment"

    def __init__(
        self, config: PathName, output: PathName, *, hours: float = USUAL_ALIGNMENT_HOURS
    ) -> None:
        if not 0 < hours <= 1000:
            raise InputError(
                f"cannot align within {hours:g} hours; give more than 0, and at most 1000"
            )
        experiment = read_experiment(config)
        super().__init__(experiment, build_bench(experiment))
        self._align = self.bench.setup.kind.aligner()
        self._output = Path(output)
        self._hours = hours

    def _work(self, emit: Emit) -> Alignment:
        experiment = self.experiment
        bench = self.bench
        output = self._output
        _require_writable(output)
        guard_notice(experiment, bench, self.task, output)
        findings: list[Finding] = []
        emit = calling(Finding, findings.append, emit)
        with interruptible(), connected(bench):
            aligned = self._align(bench, experiment.state, self._hours, emit)
        checked = dict(BenchSection.read(experiment.bench, experiment.bench_place).kind_keys)
        written = rebased(bench_keys(experiment), checked | bench.checked_keys(), output.parent)
        keys = experiment_keys(experiment, output.parent)
        keys["bench"] = aligned.keys(written)
        folder = experiment.config.calibration
        if folder and folder.exists():  # one that does not exist is yet to be measured
            if misfit := _misfit(folder, bench.setup, aligned.setup):
                del keys["calibration"]
                emit(Finding("calibrate", misfit, ok=False))
            elif aligned.setup.settling_time_s != bench.setup.settling_time_s:
                emit(Finding("calibrate", _HURRIED, ok=False))
        write_experiment(output, _header(findings), keys)
        return Alignment(
            path=output,
            settling_time_s=aligned.setup.settling_time_s,
            duration_s=aligned.duration_s,
            findings=tuple(findings),
            **(_NOT_MEASURED | aligned.figures),
        )


def align(
    config: PathName,
    output: PathName,
    *,
    hours: float = USUAL_ALIGNMENT_HOURS,
    progress: Callable[[Finding], None] | None = None,
    on_step: Callable[[Step], None] | None = None,
) -> Alignment:
    """Find the panels' offsets, mirroring and speed, and write them into a new experiment file.

    With holograms it finds each region's centre, mirroring and inversion instead. It stops at the
    start if the light is so dim that the work would take more than `hours`. Swapped cables and dead
    panels raise `InstrumentError`. A finding that is not `ok` says what you must still do by hand.

    `progress` is called with each finding as it is made, and `on_step` is called at every count.
    """
    job = AlignJob(config, output, hours=hours)
    return job.run(calling(Finding, progress, calling(Step, on_step)))


def _require_writable(output: Path) -> None:
    """Find out now, and not after an hour, that the file cannot be written."""
    refuse_existing(output)
    publish(output, b"")
    output.unlink()


def _misfit(folder: Path, before: Setup, aligned: Setup) -> str:
    """Why a calibration must be left out of the new file, if it must."""
    try:
        read_calibration(folder, aligned.identity())
    except InputError as error:
        moved = aligned.identity() != before.identity()
        parts = aligned.kind.moving_parts
        why = f"does not fit the {parts}' new places" if moved else f"cannot be used ({error})"
        cure = "so the new file names none: run 'labtomo calibrate' with the new file"
        return f"the calibration in {folder} {why}, {cure}"
    return ""


def _header(findings: list[Finding]) -> str:
    lines = [f"Written by labtomo align on {datetime.now():%Y-%m-%d at %H:%M}."]
    for finding in findings:
        text = f"{'' if finding.ok else 'FIX '}{finding.subject}: {finding.text}"
        lines += wrap(printable(text), 96, subsequent_indent="  ")
    return "".join(f"# {line}\n" for line in lines)
