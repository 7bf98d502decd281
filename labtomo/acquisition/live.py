"""What the terminal says during a run. Estimates are made on a thread, from the run file."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path
from typing import Self

from labtomo import states
from labtomo.acquisition.recording import Progress
from labtomo.analysis import inversion
from labtomo.analysis.dataset import from_run
from labtomo.analysis.lost_beam import CollapseWatch
from labtomo.analysis.reconstruction import reconstruct
from labtomo.errors import InputError
from labtomo.estimation.mle import maximum_likelihood
from labtomo.runfile.reader import read_run
from labtomo.support.parallel import one_blas_thread
from labtomo.support.words import with_interval

_BACKLOG = 10


@one_blas_thread()
def estimate_after(path: Path, round_index: int) -> str:
    """A line on the run's points up to the end of a round."""
    title = f"After round {round_index + 1}"
    try:
        run = read_run(path).up_to(round_index + 1)
        if run.programme.fidelity_alone:
            result = reconstruct(from_run(run, str(path)), trials=0)
            assert result.fidelity is not None and result.fidelity_interval
            return f"{title}: fidelity {with_interval(result.fidelity, result.fidelity_interval)}"
        dataset = from_run(run, str(path), refined=False)
        inversion.condition_number(dataset)
        fit = maximum_likelihood(dataset.measurements)
    except InputError as error:
        return f"{title}: no estimate ({getattr(error, 'obstacle', '') or error})"
    figures = f"fidelity {states.fidelity(run.programme.target, fit.rho):.3f}"
    figures = (
        f"process {figures}"
        if dataset.process
        else f"{figures}, purity {states.purity(fit.rho):.3f}"
    )
    return (
        f"{title}: {figures}, from {dataset.measurements.counts.sum():,.0f} counts"
        f" ({'rough, and tends to be low' if fit.converged else 'not converged'})"
    )


def _about(progress: Progress, text: str) -> str:
    return f"{progress.state}: {text}" if progress.state else text


class BeamWatch:
    """Follows a run's light from its points. A file that cannot be read only delays it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._watch: CollapseWatch | None = None
        self._state: str | None = None

    def see(self, progress: Progress) -> str | None:
        """A message if the counts have just collapsed or come back."""
        if progress.state != self._state:  # the next run of a series
            self._watch, self._state = None, progress.state
        try:
            self._watch = self._watch or CollapseWatch(
                read_run(progress.path or self._path), progress.index
            )
        except (InputError, OSError):
            return None
        message = self._watch.see(progress.index, progress.counts)
        return message and _about(progress, message)

    def lost(self, progress: Progress) -> str | None:
        """A message if the counts have just collapsed."""
        message = self.see(progress)
        return message if self._watch and self._watch.collapsed else None


class Commentary:
    """An observer that shows each round's estimate, and warns when the counts collapse.

    When the bench outruns the estimates, the oldest are skipped.
    """

    def __init__(self, path: Path, show: Callable[[str], None], estimates: bool = True) -> None:
        self._path, self._show, self._estimating = path, show, estimates
        self._watch = BeamWatch(path)
        self._thread = ThreadPoolExecutor(1)
        self._waiting: deque[Future[None]] = deque()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        wait(self._waiting, timeout=0 if failure else 2)
        self._thread.shutdown(cancel_futures=True)

    def __call__(self, progress: Progress) -> None:
        if message := self._watch.see(progress):
            self._show(f"Warning: {message}")
        if self._estimating and progress.ends_round and progress.done < progress.total:
            estimate = partial(estimate_after, progress.path or self._path, progress.round)
            self._waiting.append(
                self._thread.submit(lambda: self._show(_about(progress, estimate())))
            )
            if len(self._waiting) > _BACKLOG:
                self._waiting.popleft().cancel()
