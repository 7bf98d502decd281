"""`labtomo acquire`: from an experiment file to a run file, or to a folder of them."""

from pathlib import Path

from labtomo.acquisition.job import Acquisition
from labtomo.acquisition.planning import build_programme
from labtomo.acquisition.recording import Observer
from labtomo.acquisition.series.job import Series
from labtomo.bench.backends import build_bench
from labtomo.config.experiment import read_experiment
from labtomo.support.storage import PathName


def dry_run(config: PathName) -> Acquisition | Series:
    """Check an experiment file and work out its run or runs, without touching an instrument."""
    experiment = read_experiment(config)
    bench = build_bench(experiment)
    if experiment.states:
        return Series.planned(experiment, bench)
    return Acquisition(experiment, bench, build_programme(experiment, bench.setup))


def acquire(
    config: PathName,
    output: PathName | None = None,
    *,
    resume: bool = False,
    progress: Observer | None = None,
    accept_changes: bool = False,
) -> Path:
    """Run an experiment file, and return the path of its run file.

    Without `output` the file gets a new dated name. `resume` completes an unfinished run.
    `accept_changes` lets it go on although the bench's settings have changed. `progress` is called
    after every point. The path returned is another than `output` if that file was lost on the way.
    For a series of `states`, `output` and the path returned are the folder of their run files.
    """
    acquisition = dry_run(config)
    path = acquisition.output_path(output, resume)
    return acquisition.run(path, resume=resume, progress=progress, accept_changes=accept_changes)
