"""`labtomo reconstruct` on many files: finding them, and sharing them among workers."""

import glob
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal, Unpack

from numpy.typing import ArrayLike

from labtomo.analysis.dataset import Dataset, Ranges, load
from labtomo.analysis.series_names import listed_states
from labtomo.errors import InputError
from labtomo.readers.options import ReadingOptions, TableOptions
from labtomo.reconstruction.analysing import Options, TrialObserver, analyse
from labtomo.reconstruction.folders import SUFFIXES, is_summary, of_the_archive
from labtomo.reconstruction.result import Result
from labtomo.support.files.storage import PathName, is_folder
from labtomo.support.system.parallel import (
    Map,
    job_count,
    on_processes,
    on_threads,
    one_blas_thread,
)

# With fewer files, starting processes costs more than it gains over threads within each file.
_FILES_FOR_PROCESSES = 16


@dataclass(frozen=True)
class Failure:
    """An input that gave no result. `source` names the input, and `message` says what is wrong."""

    source: str
    message: str

    def to_dict(self) -> dict[str, Any]:
        """The line that `labtomo reconstruct --json` prints for this input."""
        figures = "dimension condition_number rho rho_linear purity fidelity fidelity_interval"
        missing = dict.fromkeys([*figures.split(), "error_budget", "monte_carlo", "fit"])
        return {"source": self.source, "error": self.message, "warnings": [], **missing}


Outcome = Result | Failure


def reconstruct_archive(
    paths: PathName | Iterable[PathName],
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
    scheduler: str | None = None,
    progress: TrialObserver | None = None,
    **table: Unpack[TableOptions],
) -> Generator[Outcome, None, None]:
    """Reconstruct many files, and yield a `Result` or a `Failure` for each in turn.

    `paths` may hold files, folders and wildcards. `scheduler` is the address of a Dask cluster that
    does the work. `progress` is called with the trials done and their total over all files, or with
    the files done if there are no trials. The other arguments are those of `reconstruct`.
    """
    options = Options(target, trials, resample, seed, subsystems)
    jobs = job_count(jobs)
    ReadingOptions(**table)  # a bad option is refused once, and not for every file
    reader = partial(
        load, calibration=calibration, exclude=exclude, keep_all=keep_all, salvage=salvage, **table
    )
    files = find_files(paths)
    read = partial(_read, reader)
    if scheduler is None:
        if jobs > 1 and len(files) >= _FILES_FOR_PROCESSES:
            work = partial(_read_and_analyse, reader, options)
            yield from _counted(on_processes(jobs)(work, files), len(files), options, progress)
        else:
            yield from _one_by_one(
                map(read, files), len(files), options, on_threads(jobs), progress
            )
        return
    from labtomo.support.system.cluster import connect

    with connect(scheduler) as cluster:
        if len(files) >= cluster.threads() or not trials:
            outcomes = cluster.map(partial(_analyse, options), map(read, files))
            yield from _counted(outcomes, len(files), options, progress)
        else:
            yield from _one_by_one(map(read, files), len(files), options, cluster.map, progress)


def find_files(paths: PathName | Iterable[PathName]) -> list[str | Failure]:
    """Files as given, a folder's runs and tables, and what wildcards match, `**` included.

    A series' runs come first in their folder, in the order of their experiment file.
    """
    found: list[str | Failure] = []
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = os.fspath(given)
        if is_folder(path):
            names = _matches(os.path.join(glob.escape(path), "*"))  # noqa: PTH118
            names = [name for name in names if of_the_archive(Path(name))]
            states = listed_states(path)
            found += map(_if_measured, states)
            names = [name for name in names if name not in states]
            lack = f"holds no run or counts table ({', '.join(SUFFIXES)}); for the folders in it"
            empty = [Failure(path, f"{path}: {lack}, give {Path(path, '**', '*.h5')}")]
            found += names if names or states else empty
        elif glob.escape(path) != path and not os.path.lexists(path):
            found += _matches(path) or [Failure(path, f"{path}: no file matches")]
        else:
            found.append(path)
    return found


def _if_measured(path: str) -> str | Failure:
    cure = "'labtomo acquire' with --resume completes the series"
    return path if os.path.lexists(path) else Failure(path, f"{path}: not measured yet; {cure}")


def _matches(pattern: str) -> list[str]:
    names = sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207 (it skips hidden files)
    return [name for name in names if not Path(name).is_dir() and not is_summary(Path(name))]


def _read(reader: Callable[[str], Dataset], file: str | Failure) -> Dataset | Failure:
    if isinstance(file, Failure):
        return file
    try:
        with one_blas_thread():
            return reader(file)
    except InputError as error:
        return Failure(file, str(error))


def _analyse(
    options: Options,
    dataset: Dataset | Failure,
    workers: Map | None = None,
    progress: TrialObserver | None = None,
) -> Outcome:
    if isinstance(dataset, Failure):
        return dataset
    try:
        return analyse(dataset, options, workers or on_threads(1), progress)
    except InputError as error:
        return Failure(dataset.source, str(error))


def _read_and_analyse(
    reader: Callable[[str], Dataset], options: Options, file: str | Failure
) -> Outcome:
    return _analyse(options, _read(reader, file))


def _one_by_one(
    datasets: Iterable[Dataset | Failure],
    count: int,
    options: Options,
    workers: Map,
    progress: TrialObserver | None,
) -> Iterator[Outcome]:
    def overall(before: int, done: int, trials: int) -> None:
        if progress:
            progress(before * trials + done, count * trials)

    outcomes = (
        _analyse(options, dataset, workers, partial(overall, before))
        for before, dataset in enumerate(datasets)
    )
    return _counted(outcomes, count, options, progress)


def _counted(
    outcomes: Generator[Outcome, None, None],
    count: int,
    options: Options,
    progress: TrialObserver | None,
) -> Iterator[Outcome]:
    each = max(options.trials, 1)
    with closing(outcomes):
        for done, outcome in enumerate(outcomes, 1):
            if progress:
                progress(done * each, count * each)
            yield outcome
