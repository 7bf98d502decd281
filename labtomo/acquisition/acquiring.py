"""`labtomo acquire`: from an experiment file to a run file, or to a folder of them."""

import logging
from pathlib import Path

from labtomo.acquisition.job import Acquisition
from labtomo.acquisition.planning import build_programme
from labtomo.acquisition.recording import Observer
from labtomo.acquisition.series.job import Series
from labtomo.bench.backends import build_bench
from labtomo.config.experiment import read_experiment
from labtomo.support.storage import PathName

log = logging.getLogger(__name__)


def dry_run(config: PathName) -> Acquisition | Series:
    """Check an experiment file and work out its run, without touching an instrument.

    It returns an `Acquisition`. For a series of `states` it returns a `Series`, which has the same
    attributes for all the runs together, and each state's `Acquisition` in `runs`.
    """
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

    Without `output`, the run file gets a new name with the date in it. `resume` completes an
    unfinished run, and `accept_changes` lets it go on although the bench's settings have changed.
    `progress` is called with a `Progress` after every point. The warnings of `dry_run` are logged
    before the run starts.

    If the run file is lost during the run, the counts go into another file, and that file's path is
    returned. For a series of `states`, both `output` and the returned path are the folder of the
    run files.
    """
    acquisition = dry_run(config)
    for warning in acquisition.warnings:
        log.warning("%s", warning)
    path = acquisition.output_path(output, resume)
    return acquisition.run(path, resume=resume, progress=progress, accept_changes=accept_changes)
