"""A run file or a counts table, turned into measurements."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Unpack

import numpy as np

from labtomo.analysis.corrections.conditions import UNSETTLED, Conditions, assess
from labtomo.analysis.corrections.refinement import Refined, refine
from labtomo.analysis.corrections.repeats import rounds_p_value
from labtomo.analysis.corrections.rows import Rows
from labtomo.analysis.series_names import naming_warnings
from labtomo.analysis.warnings import point_warnings, run_warnings
from labtomo.bench.calibration import Calibration
from labtomo.bench.calibration_folder.reading import read_calibration
from labtomo.channels import choi_ket
from labtomo.errors import InputError, NoEstimateError, blamed
from labtomo.estimation.measurements import Measurements
from labtomo.estimation.steering.held_out import Steering, held_out
from labtomo.estimation.systematics import Systematics
from labtomo.readers.files import read_counts
from labtomo.readers.options import ReadingOptions, TableOptions
from labtomo.runfile.reader import is_hdf5, read_run
from labtomo.runfile.run import Run, Status
from labtomo.support.arrays import Boolean, Complex, Integer, Real
from labtomo.support.files.storage import PathName
from labtomo.support.system.parallel import one_blas_thread
from labtomo.support.words import printable

Ranges = Sequence[tuple[int, int | None]]
# The keywords of `load`, besides the calibration.
LOAD_OPTIONS = ("exclude", "keep_all", "salvage", *TableOptions.__annotations__)


@dataclass(frozen=True, eq=False)
class Dataset:
    """Measurements, and what is known about where they came from.

    - `source` names the file.
    - `measurements` holds the kets and the counts. A run has one row for each setting measured so
      far, summed over the rounds. With phase cycling it has one row for each mask of a setting. A
      channel's rows measure its Choi matrix on the kets conj(input) ⊗ ket, and `process` is then
      true.
    - `settings` says which setting each row of a run belongs to, and `stages` says which stage.
    - `rounds` is how many rounds' worth of exposure the rows hold.
    - `rounds_p_value` is the chance that shot noise alone makes the rounds differ so much.
    - `warnings` holds the warnings about the data. `caveat` says if they are simulated or partial.
    - `calibration` is the calibration that was applied, and `systematics` holds the bench's errors.
    - `accidentals` is the part of each row's background that a run's singles give.
    - `dark_rate` is the dark counts in one unit of exposure.
    - `held_out` holds the counts of an adaptive run that had no part in the choice of its masks.
    - `labels` names the rows, `basis` names the basis states, and `subsystems` holds the particles'
      dimensions, if a table gives them.
    - `notes` holds pairs of a label and a text, which say how a table was read.
    - `intended` is the state in the experiment file that gave a table its settings.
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
    systematics: Systematics | None = None
    labels: tuple[str, ...] | None = None
    basis: tuple[str, ...] | None = None
    subsystems: tuple[int, ...] | None = None
    notes: tuple[tuple[str, str], ...] = ()
    intended: Complex | None = None
    held_out: Real | None = None
    dark_rate: float = 0.0
    accidentals: Real | None = None
    process: bool = False

    @property
    def subtracted(self) -> Real | None:
        """The background (M,) that the counts alone do not vouch for, if there is any.

        That is a run's accidentals, or all of a table's.
        """
        if self.run or not self.measurements.background.any():
            return self.accidentals
        return self.measurements.background

    @property
    def subtracted_name(self) -> str:
        return "accidentals" if self.run or self.subsystems else "background"

    def uncorrected(self) -> "Dataset":
        """The same with no allowance for the `subtracted` counts."""
        if self.subtracted is None:
            return self
        background = (self.measurements.background - self.subtracted).clip(0)
        measurements = replace(self.measurements, background=background)
        return replace(self, measurements=measurements, accidentals=None)

    def in_target_space(self, factors: Complex | Real) -> Complex | Real:
        """What factors (D,) on the prepared modes do to the elements of the target."""
        if self.process:  # the inputs gain the factors, and the kets' conjugates lose them
            return np.kron(1 / factors, factors)
        return factors

    @property
    def dimension(self) -> int:
        """The dimension of the state, or of a channel's input."""
        size = self.measurements.dimension
        return math.isqrt(size) if self.process else size

    @property
    def setting_count(self) -> int:
        """How many settings have been measured. One shown with several masks has a row for each."""
        return len(self.measurements) if self.settings is None else len(np.unique(self.settings))

    @property
    def steered(self) -> Boolean:
        """The rows whose kets an adaptive run chose from its own counts."""
        return np.zeros(len(self.measurements), bool) if self.stages is None else self.stages > 0

    @property
    def steering(self) -> Steering | None:
        """What the interval must know of an adaptive run, once that has passed its first stage."""
        if self.stages is None or self.held_out is None or not self.steered.any():
            return None
        return Steering(self.stages, self.held_out)

    @property
    def goal(self) -> str:
        """What the counts were taken for: `state`, `fidelity` or `process`."""
        if self.run:
            return self.run.programme.goal
        return "process" if self.process else "state"

    @property
    def fidelity_alone(self) -> bool:
        """Whether the settings are for the fidelity with `target`, and fix no density matrix."""
        return self.goal == "fidelity"

    @property
    def target(self) -> Complex | None:
        """The ket that a run meant to prepare. For a channel, the intended unitary's Choi ket."""
        if self.process and not self.run and self.intended is None:
            return choi_ket(np.eye(self.dimension, dtype=complex))
        return self.run.programme.target if self.run else self.intended


def load(
    path: PathName,
    calibration: PathName | None = None,
    *,
    exclude: Ranges = (),
    keep_all: bool = False,
    salvage: bool = False,
    **table: Unpack[TableOptions],
) -> Dataset:
    """Read a run file, finished or not, or a counts table.

    `calibration` is a folder whose calibration replaces the one stored in the run file. Each pair
    (A, B) in `exclude` leaves out the run's points from A up to, but without, B. `keep_all` keeps
    the points that look blocked or flashed or lie at a jump of the light, which are otherwise left
    out. `salvage` reads a damaged run file as far as its checksums allow, with a warning that names
    what was restored or lost.

    The other keywords say how to read a counts table. They are `columns`, `seconds`, `circular`,
    `labels`, `experiment`, `window_s`, `crosstalk`, `sheet` and `reverse_bits`. Each works like the
    similar option of `labtomo reconstruct`. For example, `--column rate=C4` is `columns={"rate":
    "C4"}`, and `--window 3ns` is `window_s=3e-9`. See docs/how-to/counts-table.md.
    """
    source = os.fspath(path)
    reading = ReadingOptions(**table)
    if is_hdf5(Path(path)):
        reading.refuse(source, "a run file", *table)
        run = read_run(path, salvage=salvage, calibration=calibration)
        other = None
        if calibration:
            other = read_calibration(calibration, run.programme.setup.identity())
        dataset = from_run(run, source, other, exclude=exclude, keep_all=keep_all)
        return replace(dataset, warnings=(*dataset.warnings, *naming_warnings(Path(path), run)))
    if calibration is not None:
        raise InputError(
            f"{source}: a counts table has no grey levels, so a calibration cannot apply to it; "
            "give the run file, or leave the calibration out"
        )
    if exclude:
        raise InputError(f"{source}: only a run's points can be excluded; delete the table's rows")
    read = read_counts(Path(path), reading)
    settings = read.settings
    process = read.settings.inputs is not None
    return Dataset(
        source,
        read.measurements,
        warnings=read.warnings,
        caveat=read.caveat,
        labels=settings.labels,
        basis=None if process else settings.basis,
        subsystems=settings.sizes if len(settings.sizes) > 1 and not process else None,
        notes=tuple((label, printable(text)) for label, text in read.notes),
        intended=settings.intended,
        process=process,
    )


@one_blas_thread()
def from_run(
    run: Run,
    source: str,
    calibration: Calibration | None = None,
    *,
    exclude: Ranges = (),
    keep_all: bool = False,
    refined: bool = True,
) -> Dataset:
    """A run's finished points, on the kets that its masks really displayed.

    The counts stay raw. Drift and the detector's response go into the exposure and the background.
    Unless `refined`, the calibration is taken as it stands, which is quicker.
    """
    programme = run.programme
    plan = run.programme.plan
    calibration = programme.setup.applicable(calibration) if calibration else programme.calibration
    if not plan.tomography.any():
        raise InputError(
            f"{source}: holds a calibration's sweeps, not a run; 'labtomo calibrate' fits them"
        )
    if not (plan.tomography & run.readings.done).any():
        obstacle = "There are no counts yet"
        state = " ".join([describe_progress(run), *run.damage.sentences()])
        raise NoEstimateError(f"{source}: {state} {obstacle}.", obstacle)
    if calibration.slit_field is not None and len(calibration.slit_field) != programme.dimension:
        raise InputError(f"{source}: the run file is damaged: its calibration does not fit it")
    with blamed(source):
        kept = _without(run, exclude)
    conditions = assess(kept, calibration, keep_all)
    if not conditions.settled:
        raise NoEstimateError(f"{source}: {UNSETTLED}", UNSETTLED)
    if not (used := plan.tomography & conditions.usable).any():
        obstacle = "the beam was blocked in every setting measured so far"
        raise NoEstimateError(f"{source}: {obstacle}", obstacle)
    rows = Rows.of(kept, used, conditions, calibration)
    encoding = programme.measuring(calibration)
    kets, throughput = encoding.measured(rows.masks)
    if not throughput.all():
        raise InputError(f"{source}: the run file is damaged: a mask passes no light")
    by_dark = (rows.exposure * conditions.dark_error)[:, None]
    known = Systematics(by_dark, 0 * rows.exposure) if programme.setup.flawed else None
    bench = Refined(rows.measurements(kets, throughput), known)
    if refined and (encoding.drawing_error or not calibration.nominal):
        with suppress(InputError, np.linalg.LinAlgError):  # too few settings, as the estimate says
            ket = programme.state if programme.goal == "fidelity" else None
            bench = refine(rows, bench.measurements, encoding, conditions, ket)
    expected = np.maximum(conditions.expected[used] + bench.drifted, conditions.expected[used] / 2)
    p_value = rounds_p_value(
        run.readings.counts[used] / bench.overdispersion, expected, rows.row, plan.round[used]
    )
    progress = () if run.complete else (describe_progress(run),)
    excluded = run.readings.done & ~kept.readings.done
    by_chance = np.bincount(rows.row, run.accidentals[rows.points]).astype(float)
    due = run.due
    held = None
    rounds = plan.round[due].max() + 1
    if programme.adaptive:
        each = held_out(run.readings.counts, programme.identity["order_seed"])
        held = np.bincount(rows.row, each[rows.points]).astype(float)
    return Dataset(
        source,
        bench.measurements,
        rounds=float(rounds * rows.exposure.sum() / plan.exposure[plan.tomography & due].sum()),
        run=run,
        settings=plan.setting[rows.first],
        stages=plan.stage[rows.first],
        warnings=(
            *progress,
            *point_warnings(run, conditions, excluded),
            *run_warnings(kept, calibration, conditions, p_value, bench.pointing_loss),
        ),
        rounds_p_value=p_value,
        calibration=calibration,
        caveat=run.caveat,
        process=programme.goal == "process",
        subsystems=programme.setup.subsystems,
        systematics=_with_drift(bench.systematics, rows, conditions),
        held_out=held,
        dark_rate=conditions.dark_rate,
        accidentals=by_chance if programme.setup.window_s else None,
    )


def _with_drift(
    known: Systematics | None, rows: Rows, conditions: Conditions
) -> Systematics | None:
    """With the errors of the fitted power."""
    signal = (rows.counts - rows.background).clip(0)[rows.row] * rows.share
    slopes = conditions.drift_slopes(rows.points, rows.row, signal, rows.counts)
    if not slopes.size:
        return known
    known = known or Systematics(np.zeros((len(slopes), 1)), np.zeros(len(slopes)))
    return replace(known, slopes=np.hstack([known.slopes, slopes]))


def _without(run: Run, exclude: Ranges) -> Run:
    done = run.readings.done.copy()
    points = int(run.due.sum())
    for start, stop in exclude:
        if not 0 <= start < min(points, points if stop is None else stop):
            raise InputError(
                f"cannot exclude {start}:{'' if stop is None else stop}; give A:B with A below B, "
                f"among the points 0 to {points - 1}"
            )
        done[start:stop] = False
    if not (done & run.programme.plan.tomography).any():
        raise InputError("every setting's points are excluded; exclude fewer")
    return replace(run, readings=replace(run.readings, done=done))


def describe_progress(run: Run) -> str:
    """A sentence on how much of an unfinished run there is."""
    done = run.readings.done[run.due]
    how = {
        Status.RUNNING.value: "it is still running, or was killed",
        Status.INTERRUPTED.value: "it was interrupted",
        Status.COMPLETE.value: "the others are damaged in the file",
    }.get(run.status, f"it stopped: {run.reason or 'the reason is not recorded'}")
    if run.programme.stop_at and run.status != Status.COMPLETE:
        return f"The run is partial: {done.sum()} points are done, short of stop_at; {how}."
    return (
        f"The run is partial: {done.sum()} of {done.size} points are done "
        f"({100 * done.sum() // done.size} %); {how}."
    )
