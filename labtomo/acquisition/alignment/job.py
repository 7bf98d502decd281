"""`labtomo align`: from an experiment file to the same one with its panels in place."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from textwrap import wrap
from typing import Any

from labtomo.acquisition.alignment.procedure import USUAL_HOURS, Procedure
from labtomo.acquisition.alignment.procedure import Step as Step
from labtomo.acquisition.finding import Finding
from labtomo.acquisition.rewriting import bench_keys, experiment_keys, rebased, write_experiment
from labtomo.acquisition.sequencer import connected
from labtomo.bench import Bench, Setup, Simulator
from labtomo.bench.backends import build_bench
from labtomo.config.bench import ROLES
from labtomo.config.experiment import Experiment, read_experiment
from labtomo.errors import InputError, InstrumentError
from labtomo.masks.calibration_folder import read_calibration
from labtomo.masks.geometry import PANELS
from labtomo.support.interrupts import interruptible
from labtomo.support.storage import PathName, publish, refuse_existing
from labtomo.support.words import printable

_HURRIED = (
    "the calibration still fits, and is kept; but if it was measured with the shorter "
    "settling_time, run 'labtomo calibrate' again"
)


@dataclass(frozen=True)
class Alignment:
    """What `align` found and wrote. Tuples have one entry a panel, and SLM1 is the reference.

    `residuals_px` is what each offset would gain if it could be a fraction. `scale_errors` is how
    much too large SLM1's image is on each panel: 0.01 is 1 %. `duration_s` is bench time.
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


def align(
    config: PathName,
    output: PathName,
    *,
    hours: float = USUAL_HOURS,
    progress: Callable[[Finding], None] | None = None,
    on_step: Callable[[Step], None] | None = None,
) -> Alignment:
    """Find the panels' offsets, mirroring and speed, and write the experiment with them.

    It stops at the start if the light is so dim that it would take more than `hours`. Swapped
    cables and dead panels raise InstrumentError. Findings that are not `ok` say what is left to do
    by hand. `progress` is given each finding as it is made, and `on_step` is called at every count.
    """
    output = Path(output)
    if not 0 < hours <= 1000:
        raise InputError(f"cannot align within {hours:g} hours; give more than 0, and at most 1000")
    experiment = read_experiment(config)
    experiment.require_pulses("aligning")
    bench = build_bench(experiment)
    _require_writable(output)
    findings: list[Finding] = []

    def note(finding: Finding) -> None:
        findings.append(finding)
        if progress:
            progress(finding)

    with interruptible(), connected(bench):
        if isinstance(bench, Simulator):
            bench.show(bench.encoding.open())
            bench.set_attenuators()
        procedure = Procedure(bench, hours, on_step)
        for finding in procedure.run():
            note(finding)
        duration_s = procedure.elapsed_s
    geometry, wait_s = procedure.geometry, procedure.settling.wait_s(bench.setup.settling_time_s)
    if not geometry.fits:
        raise InstrumentError(
            f"with the offsets {list(geometry.offsets_px)} the slits would run off a panel; "
            "centre the beam on each panel by hand, and align again"
        )
    aligned = replace(bench.setup, geometry=geometry, settling_time_s=wait_s)
    keys = experiment_keys(experiment, output.parent)
    keys["bench"] = _aligned_bench(experiment, bench, aligned, output.parent)
    folder = experiment.config.calibration
    if folder and folder.exists():  # one that does not exist is yet to be measured
        if misfit := _misfit(folder, bench.setup, aligned):
            del keys["calibration"]
            note(Finding("calibrate", misfit, ok=False))
        elif wait_s != bench.setup.settling_time_s:
            note(Finding("calibrate", _HURRIED, ok=False))
    write_experiment(output, _header(findings), keys)
    fits = [procedure.fits[panel] for panel in (1, 2, 3)]
    signs = [-1 if mirror else 1 for mirror in geometry.mirrors[1:]]
    return Alignment(
        path=output,
        offsets_px=geometry.offsets_px,
        mirrors=geometry.mirrors,
        residuals_px=(0.0, *(sign * fit.shift_px for sign, fit in zip(signs, fits, strict=True))),
        scale_errors=(0.0, *(fit.stretch for fit in fits)),
        time_constant_s=procedure.settling.time_constant_s,
        settling_time_s=wait_s,
        duration_s=duration_s,
        findings=tuple(findings),
    )


def _require_writable(output: Path) -> None:
    """Find out now, and not after an hour, that the file cannot be written."""
    refuse_existing(output)
    publish(output, b"")
    output.unlink()


def _aligned_bench(
    experiment: Experiment, bench: Bench, aligned: Setup, folder: Path
) -> dict[str, Any]:
    keys = bench_keys(experiment)
    if isinstance(bench, Simulator):
        keys = rebased(keys, getattr(bench, "settings", None), folder)
    else:
        roles = filter(keys.get, ROLES)
        keys |= {role: rebased(keys[role], getattr(bench, role).settings, folder) for role in roles}
    places = zip(PANELS, aligned.geometry.offsets_px, aligned.geometry.mirrors, strict=True)
    keys["geometry"] = (keys.get("geometry") or {}) | {
        name: {"offset_px": str(offset), "mirror": str(mirror).lower()}
        for name, offset, mirror in places
    }
    return keys | {"settling_time": f"{1e3 * aligned.settling_time_s:.12g} ms"}


def _misfit(folder: Path, before: Setup, aligned: Setup) -> str:
    """Why a calibration must be left out of the new file, if it must."""
    try:
        read_calibration(folder, aligned.identity())
    except InputError as error:
        moved = aligned.geometry != before.geometry
        why = "does not fit the panels' new places" if moved else f"cannot be used ({error})"
        cure = "so the new file names none: run 'labtomo calibrate' with the new file"
        return f"the calibration in {folder} {why}, {cure}"
    return ""


def _header(findings: list[Finding]) -> str:
    lines = [f"Written by labtomo align on {datetime.now():%Y-%m-%d at %H:%M}."]
    for finding in findings:
        text = f"{'' if finding.ok else 'FIX '}{finding.subject}: {finding.text}"
        lines += wrap(printable(text), 96, subsequent_indent="  ")
    return "".join(f"# {line}\n" for line in lines)
