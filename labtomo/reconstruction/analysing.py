"""`labtomo reconstruct`: from a file or from measurements to a result."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from labtomo.analysis.corrections.accidentals import excess_warning
from labtomo.analysis.dataset import Dataset, Ranges, describe_progress, load
from labtomo.analysis.pooling import Pooled
from labtomo.analysis.warnings import ill_conditioned
from labtomo.errors import InputError, NoEstimateError, blamed
from labtomo.estimation.entanglement import negativities
from labtomo.estimation.fit.bayes import bayesian_mean
from labtomo.estimation.measurements import Measurements
from labtomo.estimation.trials.monte_carlo import monte_carlo
from labtomo.goals import goal_named
from labtomo.goals.goal import Goal
from labtomo.projectors import ILL_CONDITIONED
from labtomo.readers.options import TableOptions
from labtomo.reconstruction.result import Result
from labtomo.runfile.run import Run, Status
from labtomo.support import limits
from labtomo.support.arrays import Complex
from labtomo.support.files.storage import PathName
from labtomo.support.system.parallel import Map, job_count, on_threads, one_blas_thread
from labtomo.support.words import p_text

_FEW_COUNTS = 100
Analysable = PathName | Dataset | Measurements
TrialObserver = Callable[[int, int], None]


@dataclass(frozen=True, eq=False)
class Options:
    """The choices that decide a result."""

    target: ArrayLike | PathName | None
    trials: int
    resample: str
    seed: int
    subsystems: Sequence[int] | None

    def __post_init__(self) -> None:
        if not 0 <= self.trials <= limits.MAX_TRIALS:
            raise InputError(f"trials must be from 0 to {limits.MAX_TRIALS:,}, not {self.trials}")
        if self.resample not in ("total", "mean"):
            raise InputError(f"resample must be 'total' or 'mean', not {self.resample!r}")
        if self.seed < 0:
            raise InputError(f"seed must be 0 or more, not {self.seed}")


def reconstruct(
    source: Analysable,
    *,
    target: ArrayLike | PathName | None = None,
    trials: int = 10_000,
    resample: Literal["total", "mean"] = "total",
    seed: int = 0,
    subsystems: Sequence[int] | None = None,
    calibration: PathName | None = None,
    exclude: Ranges = (),
    keep_all: bool = False,
    salvage: bool = False,
    jobs: int | None = None,
    progress: TrialObserver | None = None,
    **table: Unpack[TableOptions],
) -> Result:
    """Estimate the density matrix from a run file, a counts table or measurements.

    - `target` is the state for the fidelity: a ket, a density matrix, a name such as `"psi+"`, or a
      .npy or .csv file. The default is a run's intended state. For a channel it is a unitary.
    - `trials` is the number of Monte Carlo fits, and `seed` fixes their noise. With 0 you still get
      the fidelity's interval and the fit test, but no Bayesian mean. A channel has no Monte Carlo.
    - `resample` draws the trials around the `total` of the rounds, or around their `mean` as the
      paper does.
    - `subsystems` gives the dimensions of the qudits, and adds their entanglement to the result.
    - `jobs` is the number of threads, by default one for each core. It does not change the result.
    - `progress` is called with the trials done and their total.
    - `calibration`, `exclude`, `keep_all`, `salvage` and the keywords for a `table` are those of
      `load`.
    """
    options = Options(target, trials, resample, seed, subsystems)
    workers = on_threads(job_count(jobs))
    dataset = _dataset(
        source,
        calibration=calibration,
        exclude=exclude,
        keep_all=keep_all,
        salvage=salvage,
        **table,
    )
    return analyse(dataset, options, workers, progress)


def analyse(
    dataset: Dataset, options: Options, workers: Map, progress: TrialObserver | None = None
) -> Result:
    """A dataset's result, with the Monte Carlo's trials left to `workers`."""
    with blamed(dataset.source):
        goal = goal_named(dataset.goal)
    subsystems = tuple(options.subsystems) if options.subsystems else dataset.subsystems
    if subsystems:
        goal.require_subsystems(dataset, subsystems)
    target = dataset.target
    if options.target is not None:
        with blamed(f"{dataset.source}: target"):
            target = _given_target(options.target, dataset, goal, subsystems)
        goal.require_target(dataset, target)
    try:
        with one_blas_thread():
            estimate = goal.estimate(dataset, target, subsystems)
            result = Result(**vars(replace(estimate, resample=options.resample)))
            if dataset.subtracted is not None and (target is not None or subsystems):
                raw = goal.estimate(dataset.uncorrected(), target, subsystems)
                result = replace(
                    result,
                    uncorrected=raw,
                    fidelity_uncorrected=raw.fidelity_unbiased,
                    fidelity_uncorrected_interval=raw.fidelity_interval,
                )
            if options.trials and goal.has_trials:
                result = _with_trials(result, options, workers, progress)
    except InputError as error:
        message = f"{dataset.source}: {error}{_unfinished(dataset.run)}"
        if cause := _too_much_subtracted(dataset):
            message = f"{message.removesuffix('.')}. {cause}"
        raise NoEstimateError(message, str(error)) from None
    doubts = dataset.run.programme.setup.kind.doubts(result) if dataset.run else ()
    return replace(result, warnings=(*dataset.warnings, *_warnings(result), *doubts))


def _too_much_subtracted(dataset: Dataset) -> str | None:
    if dataset.subtracted is None:
        return None
    return excess_warning(dataset.measurements, dataset.subtracted, dataset.subtracted_name)


def _unfinished(run: Run | None) -> str:
    """What follows an error's message, if the run has not all of its points."""
    if not run or run.complete:
        return ""
    sentences = [describe_progress(run), *run.damage.sentences()]
    if run.status in (Status.INTERRUPTED, Status.FAILED):
        sentences.append("'labtomo acquire' with --resume continues it.")
    return f". {' '.join(sentences)}"


def _given_target(
    given: Any, dataset: Dataset, goal: Goal, subsystems: Sequence[int] | None
) -> Complex:
    """A row's label, such as R, stands for the ket that the row measured."""
    labels = dataset.labels or ()
    kets = dataset.measurements.kets
    try:
        return goal.target(given, dataset.dimension, subsystems)
    except InputError:
        if isinstance(given, str) and given in labels and kets.shape[1:] == (dataset.dimension,):
            return np.array(kets[labels.index(given)])
        raise


def _dataset(source: Analysable, **reading: Any) -> Dataset:
    if not isinstance(source, Dataset | Measurements):
        return load(source, **reading)
    for name in filter(reading.get, reading):
        raise InputError(f"{name} applies as a file is read; give it to labtomo.load")
    return source if isinstance(source, Dataset) else Dataset("measurements", source)


def _with_trials(
    result: Result, options: Options, workers: Map, progress: TrialObserver | None
) -> Result:
    """With the Monte Carlo, and with the Bayesian mean where that is of use."""
    dataset = result.dataset
    parts = result.subsystems
    rounds = max(dataset.rounds, 1) if options.resample == "mean" else 1
    around = Pooled.of(dataset).measurements
    entanglement = partial(negativities, subsystems=parts) if parts else None
    trials = monte_carlo(
        around.scaled(1 / rounds),
        result.target,
        options.trials,
        options.seed,
        workers,
        progress,
        entanglement,
    )
    mean = None if result.fit_test_failed else bayesian_mean(around, result.fitted, options.seed)
    return replace(result, monte_carlo=trials, rho_bayes=mean)


def fit_warning(result: Result) -> str | None:
    """The one warning on a fit that has not converged, or else on one that fails its test."""
    if result.fit and not result.fit.converged:
        return (
            "The fit has not converged: its log-likelihood may be "
            f"{result.fit.optimality_gap:.2g} short of the optimum. Do not quote these figures."
        )
    if not result.fit_test_failed:
        return None
    return (
        f"The fit test fails ({p_text(result.p_value or 0)}): the counts scatter about the fit "
        "more than shot noise allows. The intervals are widened for that, but may still be too "
        f"narrow. {_misfit_cure(result)}"
    )


def _misfit_cure(result: Result) -> str:
    run = result.dataset.run
    calibration = result.dataset.calibration
    if _too_much_subtracted(result.dataset):
        return f"The cause is the subtracted {result.dataset.subtracted_name}."
    if not run:
        cure = "Check the kets, the exposures and the background, and whether the source drifted."
        return cure + result.goal.words.misfit_advice
    cause = (
        "The calibration does not explain the data, or the bench has moved."
        if calibration and not calibration.nominal
        else "The likely cause is a flaw of the bench, which this run does not correct for."
    )
    return f"{cause} Run 'labtomo check', then align if it says so, and calibrate."


def _warnings(result: Result) -> Iterator[str]:
    measurements = result.dataset.measurements
    errors = result.monte_carlo
    if cause := _too_much_subtracted(result.dataset):
        yield cause
    if (raw := result.schmidt_number_uncorrected) and raw < (result.schmidt_number or 0):
        yield (
            f"The Schmidt number of {result.schmidt_number} rests on the subtracted "
            f"{result.dataset.subtracted_name}. The raw counts prove only {raw}. Check the "
            "coincidence window, and quote both numbers."
        )
    if result.missed_stop:
        yield (
            f"The run reached its ceiling at ±{result.reach:.2g}, short of stop_at. "
            "A narrower interval needs more rounds, and perhaps a more precise calibration."
        )
    if result.fit is None:
        return
    if doubt := fit_warning(result):
        yield doubt
    if (total := measurements.counts.sum()) < max(5 * measurements.dimension**2, _FEW_COUNTS):
        yield (
            f"Few counts, {total:.4g} for {measurements.dimension**2 - 1} parameters: the estimate "
            "is rough, and its intervals may hold less often than 95 % of the time. If these are "
            "frequencies and not counts, the error bars mean nothing."
        )
    if (result.condition_number or 0) > ILL_CONDITIONED:
        yield ill_conditioned(result.condition_number or 0, result.goal.words.subject)
    if errors and errors.unconverged:
        yield f"{errors.unconverged} of {errors.trials} Monte Carlo trials have not converged."
    if errors and errors.empty:
        yield f"{errors.empty} of {errors.trials} Monte Carlo trials drew no counts to fit."
