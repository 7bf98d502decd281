"""`labtomo acquire`: from an experiment file to a run file, or to a folder of them."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import cached_property
from pathlib import Path

from labtomo.acquisition.live import round_estimates
from labtomo.acquisition.planning import build_programme
from labtomo.bench.backends import build_bench
from labtomo.config.experiment import read_experiment
from labtomo.events import Emit, Progress, Warned
from labtomo.operations.job import Block, Job, calling
from labtomo.operations.planned_run import Acquisition
from labtomo.operations.series.series import Series
from labtomo.support.files.storage import PathName

# On a virtual clock, a larger run's estimates would take longer than its pulses.
_MOST_VIRTUAL_POINTS = 5000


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


class AcquireJob(Job[Path]):
    """The job of `acquire`, which has the same arguments and result.

    With `estimates`, it emits a `RoundEstimate` after each round. `planned` is the `dry_run`.
    """

    def __init__(
        self,
        config: PathName,
        output: PathName | None = None,
        *,
        resume: bool = False,
        accept_changes: bool = False,
        estimates: bool = False,
    ) -> None:
        self.planned = dry_run(config)
        super().__init__(self.planned.experiment, self.planned.bench)
        self.task = "series" if self.experiment.states else "run"
        self._output = output
        self._resume = resume
        self._accept_changes = accept_changes
        waits = self.bench.setup.clock.speed is not None
        self._estimates = estimates and (waits or self.planned.points <= _MOST_VIRTUAL_POINTS)

    @cached_property
    def path(self) -> Path:
        """The run file, or the folder of a series."""
        return self.planned.output_path(self._output, self._resume)

    @property
    def warnings(self) -> tuple[Warned, ...]:
        return tuple(self.planned.coded_warnings())

    def description(self) -> list[Block]:
        return self.planned.description()

    def _work(self, emit: Emit) -> Path:
        with round_estimates(emit) if self._estimates else nullcontext(emit) as see:
            return self.planned.measure(self.path, self._resume, self._accept_changes, see)


def acquire(
    config: PathName,
    output: PathName | None = None,
    *,
    resume: bool = False,
    progress: Callable[[Progress], None] | None = None,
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
    job = AcquireJob(config, output, resume=resume, accept_changes=accept_changes)
    return job.run(calling(Progress, progress))
