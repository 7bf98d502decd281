"""A run file or a counts table, turned into measurements."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labtomo.arrays import Complex, Integer
from labtomo.counts_table import read_counts_table
from labtomo.errors import InputError
from labtomo.masks.greys import displayed_kets
from labtomo.measurements import Measurements
from labtomo.plan import Kind
from labtomo.runfile.reader import is_hdf5, read_run
from labtomo.runfile.run import Run, Status


@dataclass(frozen=True, eq=False)
class Dataset:
    """Measurements and where they came from.

    A run's measurements have one row for each setting measured so far, summed over the rounds, and
    `settings` says which. `rounds` is how many rounds' worth of pulses they hold.
    """

    source: str
    measurements: Measurements
    rounds: float = 1.0
    run: Run | None = None
    settings: Integer | None = None
    warnings: tuple[str, ...] = ()
    rounds_p_value: float | None = None

    @property
    def target(self) -> Complex | None:
        """The ket that a run meant to prepare."""
        return self.run.programme.state if self.run else None


def load(
    path: str | os.PathLike[str], calibration: str | os.PathLike[str] | None = None
) -> Dataset:
    """Read a run file, finished or not, or a counts table."""
    if calibration is not None:
        raise InputError("reprocessing with another calibration is not available in this version")
    if is_hdf5(Path(path)):
        return from_run(read_run(path), os.fspath(path))
    measurements, warnings = read_counts_table(Path(path))
    return Dataset(os.fspath(path), measurements, warnings=warnings)


def from_run(run: Run, source: str) -> Dataset:
    """A run's finished points, on the kets that its masks really displayed."""
    programme, plan = run.programme, run.programme.plan
    tomography = plan.kind == Kind.TOMOGRAPHY
    used = tomography & run.readings.done
    if not used.any():
        raise InputError(f"{source}: {describe_progress(run)} There are no counts yet.")
    settings, row = np.unique(plan.setting[used], return_inverse=True)
    kets, throughput = displayed_kets(programme.grey[settings], programme.calibration)
    if not throughput.all():
        raise InputError(f"{source}: the run file is damaged: a mask passes no light")
    measurements = Measurements(
        kets,
        counts=np.bincount(row, run.readings.counts[used]),
        exposure=np.bincount(row, plan.pulses[used]) * throughput,
    )
    rounds = plan.rounds * plan.pulses[used].sum() / plan.pulses[tomography].sum()
    warnings = () if run.complete else (describe_progress(run),)
    return Dataset(source, measurements, float(rounds), run, settings, warnings)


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
