"""`labtomo align`: from an experiment file to the same one with its panels in place."""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from textwrap import wrap
from typing import Any

from labtomo.acquisition.alignment.four_panels.procedure import USUAL_HOURS, Procedure
from labtomo.acquisition.alignment.holograms.keys import with_centres
from labtomo.acquisition.alignment.holograms.procedure import Centring
from labtomo.acquisition.alignment.step import Step as Step
from labtomo.acquisition.finding import Finding
from labtomo.acquisition.notifying import guard_notice
from labtomo.acquisition.rewriting import bench_keys, experiment_keys, rebased, write_experiment
from labtomo.acquisition.sequencer import connected
from labtomo.bench import Bench, Setup, Simulator
from labtomo.bench.assembly import set_simulated_light
from labtomo.bench.backends import build_bench
from labtomo.config.bench import ROLES
from labtomo.config.experiment import Experiment, read_experiment
from labtomo.errors import InputError, InstrumentError
from labtomo.masks.folder.reading import read_calibration
from labtomo.masks.geometry import PANELS
from labtomo.support.interrupts import interruptible
from labtomo.support.storage import PathName, publish, refuse_existing
from labtomo.support.words import printable

log = logging.getLogger(__name__)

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


_Note = Callable[[Finding], None]
_Outcome = tuple[Setup, Callable[..., Alignment]]  # the aligned bench, and the result so far


def align(
    config: PathName,
    output: PathName,
    *,
    hours: float = USUAL_HOURS,
    progress: Callable[[Finding], None] | None = None,
    on_step: Callable[[Step], None] | None = None,
) -> Alignment:
    """Find the panels' offsets, mirroring and speed, and write them into a new experiment file.

    With holograms it finds each region's centre and mirroring instead. It stops at the start if the
    light is so dim that the work would take more than `hours`. Swapped cables and dead panels raise
    `InstrumentError`. A finding that is not `ok` says what you must still do by hand.

    `progress` is called with each finding as it is made, and `on_step` is called at every count.
    """
    output = Path(output)
    if not 0 < hours <= 1000:
        raise InputError(f"cannot align within {hours:g} hours; give more than 0, and at most 1000")
    experiment = read_experiment(config)
    bench = build_bench(experiment)
    _require_writable(output)
    for warning in bench.warnings:
        log.warning("%s", warning)
    guard_notice(experiment, bench, "alignment", output)
    findings: list[Finding] = []

    def note(finding: Finding) -> None:
        findings.append(finding)
        if progress:
            progress(finding)

    if bench.setup.holograms:
        aligned, result = _centre_holograms(experiment, bench, hours, note, on_step)
    else:
        aligned, result = _place_panels(bench, hours, note, on_step)
    keys = experiment_keys(experiment, output.parent)
    keys["bench"] = _aligned_bench(experiment, bench, aligned, output.parent)
    folder = experiment.config.calibration
    if folder and folder.exists():  # one that does not exist is yet to be measured
        if misfit := _misfit(folder, bench.setup, aligned):
            del keys["calibration"]
            note(Finding("calibrate", misfit, ok=False))
        elif aligned.settling_time_s != bench.setup.settling_time_s:
            note(Finding("calibrate", _HURRIED, ok=False))
    write_experiment(output, _header(findings), keys)
    return result(path=output, settling_time_s=aligned.settling_time_s, findings=tuple(findings))


def _place_panels(
    bench: Bench, hours: float, note: _Note, on_step: Callable[[Step], None] | None
) -> _Outcome:
    with interruptible(), connected(bench):
        set_simulated_light(bench, bench.encoding.open())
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
    fits = [procedure.fits[panel] for panel in (1, 2, 3)]
    signs = [-1 if mirror else 1 for mirror in geometry.mirrors[1:]]
    return replace(bench.setup, geometry=geometry, settling_time_s=wait_s), partial(
        Alignment,
        offsets_px=geometry.offsets_px,
        mirrors=geometry.mirrors,
        residuals_px=(0.0, *(sign * fit.shift_px for sign, fit in zip(signs, fits, strict=True))),
        scale_errors=(0.0, *(fit.stretch for fit in fits)),
        time_constant_s=procedure.settling.time_constant_s,
        duration_s=duration_s,
    )


def _centre_holograms(
    experiment: Experiment,
    bench: Bench,
    hours: float,
    note: _Note,
    on_step: Callable[[Step], None] | None,
) -> _Outcome:
    with interruptible(), connected(bench):
        set_simulated_light(bench, bench.encoding.preparing(experiment.state))
        centring = Centring(bench, experiment.state, 3600 * hours, on_step=on_step)
        for finding in centring.run():
            note(finding)
        duration_s = centring.elapsed_s
    layout = centring.layout
    return replace(bench.setup, holograms=layout), partial(
        Alignment,
        offsets_px=(),
        mirrors=tuple(region.mirror for region in layout.regions),
        residuals_px=(),
        scale_errors=(),
        time_constant_s=math.nan,
        duration_s=duration_s,
        centres_px={region.name: region.centre_px for region in layout.regions},
        centre_errors_px={at.region.name: tuple(at.error_px.tolist()) for at in centring.places},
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
    if aligned.holograms:
        written = rebased(keys.get("holograms"), experiment.bench.holograms, folder)
        return keys | {"holograms": with_centres(written, aligned.holograms)}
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
        moved = (aligned.geometry, aligned.holograms) != (before.geometry, before.holograms)
        parts = "holograms" if aligned.holograms else "panels"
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
