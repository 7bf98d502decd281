"""From a calibration's run files to its finished folder. It needs no bench."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

from labtomo.bench import Setup
from labtomo.calibrating.folder import (
    OVERLAP,
    SURVEY,
    SWEEPS,
    fitting,
    make_empty,
    publish_once,
)
from labtomo.calibrating.four_panels.evaluation import evaluate, sweeps_of
from labtomo.calibrating.four_panels.folder import write_folder
from labtomo.calibrating.four_panels.overlap import with_overlap
from labtomo.calibrating.holograms.evaluation import evaluate_holograms
from labtomo.calibrating.holograms.folder import write_findings
from labtomo.calibrating.holograms.points import survey_points
from labtomo.errors import InputError
from labtomo.masks.calibration import Calibration
from labtomo.masks.folder.reading import MANIFEST, read_calibration
from labtomo.runfile.reader import read_run
from labtomo.runfile.run import Run
from labtomo.support.storage import PathName

SlitPhases = Literal["preparation", "measurement"] | None


def finish(folder: Path, phase_falls: bool, slit_phases: SlitPhases) -> Calibration:
    """Fit the sweeps in a folder, unless that has been done."""
    if not (folder / MANIFEST).exists():
        runs = _runs(folder)
        if runs[0].programme.setup.holograms:
            with fitting(folder):
                findings = evaluate_holograms(runs, slit_phases or "")
            write_findings(folder, runs, findings)
        else:
            _finish_panels(folder, runs, phase_falls, slit_phases)
    return read_calibration(folder)


def _finish_panels(
    folder: Path, runs: list[Run], phase_falls: bool, slit_phases: SlitPhases
) -> None:
    with fitting(folder):
        columns = evaluate(runs, phase_falls)
    placed = replace(columns.calibration, slit_phases=slit_phases or "")
    setup = runs[0].programme.setup
    if (folder / OVERLAP).exists():
        placed = with_overlap(placed, folder / OVERLAP, setup)
    write_folder(folder, runs, replace(columns, calibration=setup.applicable(placed)))


def check_options(setup: Setup, phase_falls: bool, slit_phases: SlitPhases) -> None:
    """Refuse a word that names neither stage, and what does not apply to this bench."""
    if slit_phases not in (None, "preparation", "measurement"):
        raise InputError(f"slit_phases must be 'preparation' or 'measurement', not {slit_phases!r}")
    if setup.holograms and phase_falls:
        raise InputError(
            "--phase-falls does not go with holograms, whose gratings must turn the right way "
            "while they are measured; give the bench a phase_table whose phase falls"
        )
    if setup.holograms and slit_phases and not setup.holograms.preparation:
        raise InputError(
            "--slit-phases needs a preparing hologram, since the modes' static phases cannot be "
            "told from the source's without one; leave it out"
        )


def refit_calibration(
    folder: PathName, output: PathName, *, phase_falls: bool = False, slit_phases: SlitPhases = None
) -> Calibration:
    """Fit the sweeps in a calibration's folder again, into the new folder `output`.

    It needs no bench. `phase_falls` and `slit_phases` are those of `calibrate`.
    """
    folder, output = Path(folder), Path(output)
    runs = _runs(folder)
    check_options(setup := runs[0].programme.setup, phase_falls, slit_phases)
    with fitting(folder):
        survey_points(runs[0]) if setup.holograms else sweeps_of(runs)
    make_empty(output, resumable=False)
    for name in (OVERLAP, SURVEY, SWEEPS):
        if (folder / name).exists():
            publish_once(output / name, (folder / name).read_bytes())
    return finish(output, phase_falls, slit_phases)


def _runs(folder: Path) -> list[Run]:
    """Damage to them is salvaged, and is named in the calibration's caveats."""
    runs = [read_run(folder / SURVEY, salvage=True)]
    if (folder / SWEEPS).exists():
        runs.append(read_run(folder / SWEEPS, salvage=True))
        if runs[1].programme.identity != runs[0].programme.identity:
            raise InputError(f"{folder}: {SURVEY} and {SWEEPS} are of different calibrations")
        if runs[1].simulated != runs[0].simulated:
            raise InputError(
                f"{folder}: one of {SURVEY} and {SWEEPS} is simulated, and one is real"
            )
    return runs
