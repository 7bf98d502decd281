"""A run file or a counts table, turned into measurements."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labtomo.analysis.conditions import assess
from labtomo.analysis.counts_table import read_counts_table
from labtomo.analysis.repeats import rounds_p_value
from labtomo.analysis.warnings import run_warnings
from labtomo.errors import InputError, NoEstimateError
from labtomo.estimation.measurements import Measurements
from labtomo.masks.calibration import Calibration
from labtomo.masks.calibration_folder import read_calibration
from labtomo.runfile.reader import is_hdf5, read_run
from labtomo.runfile.run import Run, Status
from labtomo.support.arrays import Boolean, Complex, Integer
from labtomo.support.storage import PathName


@dataclass(frozen=True, eq=False)
class Dataset:
    """Measurements and where they came from.

    A run's measurements have one row for each setting measured so far, summed over the rounds, and
    `settings` says which; with phase cycling, one row for each of a setting's masks. `rounds`
    is how many rounds' worth of exposure they hold. `rounds_p_value` is the chance that shot noise
    alone makes the rounds differ so much, and `calibration` is the one that was applied.
    `caveat` says if the data are simulated or partial, and `stages` which stage a row is of.
    """

    source: str
    measurements: Measurements
    rounds: float = 1.0
    run: Run | None = None
    settings: Integer | None = None
    warnings: tuple[str, ...] = ()
    rounds_p_value: float | None = None
    calibration: Calibration | None = None
    caveat: str = ""
    stages: Integer | None = None

    @property
    def setting_count(self) -> int:
        """How many settings have been measured. One shown with several masks has a row for each."""
        return len(self.measurements) if self.settings is None else len(np.unique(self.settings))

    @property
    def steered(self) -> Boolean:
        """The rows whose kets an adaptive run chose from its own counts."""
        return np.zeros(len(self.measurements), bool) if self.stages is None else self.stages > 0

    @property
    def target(self) -> Complex | None:
        """The ket that a run meant to prepare."""
        return self.run.programme.state if self.run else None


def load(path: PathName, calibration: PathName | None = None) -> Dataset:
    """Read a run file, finished or not, or a counts table.

    `calibration` is a folder whose calibration replaces the one stored in the run.
    """
    source = os.fspath(path)
    if is_hdf5(Path(path)):
        run = read_run(path)
        if calibration is None:
            return from_run(run, source)
        return from_run(run, source, read_calibration(calibration, run.programme.setup.identity()))
    if calibration is not None:
        raise InputError(
            f"{source}: a counts table has no grey levels, so a calibration cannot apply to it; "
            "give the run file, or leave the calibration out"
        )
    measurements, caveat, warnings = read_counts_table(Path(path))
    return Dataset(source, measurements, warnings=warnings, caveat=caveat)


def from_run(run: Run, source: str, calibration: Calibration | None = None) -> Dataset:
    """A run's finished points, on the kets that its masks really displayed.

    The counts stay raw. Drift and the detector's response go into the exposure and the background.
    """
    programme, plan = run.programme, run.programme.plan
    calibration = calibration or programme.calibration
    tomography, readings = plan.tomography, run.readings
    if not tomography.any():
        raise InputError(
            f"{source}: holds a calibration's sweeps, not a run; 'labtomo calibrate' fits them"
        )
    if not (tomography & run.readings.done).any():
        obstacle = "There are no counts yet"
        raise NoEstimateError(f"{source}: {describe_progress(run)} {obstacle}.", obstacle)
    if calibration.slit_field is not None and len(calibration.slit_field) != programme.dimension:
        raise InputError(f"{source}: the run file is damaged: its calibration has other slits")
    conditions = assess(run, calibration)
    used = tomography & conditions.usable
    if not used.any():
        obstacle = "the beam was blocked in every setting measured so far"
        raise NoEstimateError(f"{source}: {obstacle}", obstacle)
    stride = len(programme.masks)
    keys = plan.setting[used] * stride + plan.mask[used]
    pairs, first, row = np.unique(keys, return_index=True, return_inverse=True)
    settings, masks = np.divmod(pairs, stride)
    kets, throughput = programme.setup.encoding_with(calibration).measured(programme.masks[masks])
    if not throughput.all():
        raise InputError(f"{source}: the run file is damaged: a mask passes no light")
    counts, exposure, lit_exposure = (
        np.bincount(row, column[used])
        for column in (readings.counts, readings.exposure, readings.exposure * conditions.power)
    )
    slope, intercept = calibration.detector_tangent(counts / exposure - conditions.dark_rate)
    measurements = Measurements(
        kets,
        counts,
        exposure=lit_exposure * throughput * slope,
        background=exposure * (conditions.dark_rate + intercept),
    )
    p_value = rounds_p_value(
        run.readings.counts[used], conditions.expected[used], row, plan.round[used]
    )
    progress = () if run.complete else (describe_progress(run),)
    return Dataset(
        source,
        measurements,
        rounds=float(plan.rounds * exposure.sum() / plan.exposure[tomography].sum()),
        run=run,
        settings=settings,
        stages=plan.stage[used][first],
        warnings=(*progress, *run_warnings(run, calibration, conditions, p_value)),
        rounds_p_value=p_value,
        calibration=calibration,
        caveat=run.caveat,
    )


def describe_progress(run: Run) -> str:
    """A sentence on how much of an unfinished run there is."""
    done = run.readings.done
    how = {
        Status.RUNNING.value: "it is still running, or was killed",
        Status.INTERRUPTED.value: "it was interrupted",
    }.get(run.status, f"it stopped: {run.reason or 'the reason is not recorded'}")
    return (
        f"The run is partial: {done.sum()} of {done.size} points are done "
        f"({100 * done.sum() // done.size} %); {how}."
    )
