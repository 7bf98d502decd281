"""What is said while a run goes on: an estimate after each round, and a loss of the light."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path

from labtomo.analysis.corrections.lost_beam import CollapseWatch
from labtomo.errors import InputError
from labtomo.events import Emit, Event, Progress, RoundEstimate, warning_log
from labtomo.goals import goal_named
from labtomo.runfile.reader import read_run
from labtomo.support.system.parallel import one_blas_thread

log = warning_log(__name__, "light-lost")

_BACKLOG = 10


@one_blas_thread()
def estimate_after(path: Path, round_index: int) -> str:
    """A line on the run's points up to the end of a round."""
    try:
        run = read_run(path).up_to(round_index + 1)
        text = goal_named(run.programme.goal).quick_estimate(run, str(path))
    except InputError as error:
        text = f"no estimate ({getattr(error, 'obstacle', '') or error})"
    return f"After round {round_index + 1}: {text}"


class BeamWatch:
    """Follows a run's light from its points. A file that cannot be read only delays it."""

    def __init__(self) -> None:
        self._watch: CollapseWatch | None = None
        self._state: str | None = None

    def lost(self, progress: Progress) -> str | None:
        """Warn if the counts have just collapsed or come back. A collapse is returned too."""
        assert progress.path
        if progress.state != self._state:  # the next run of a series
            self._watch = None
            self._state = progress.state
        try:
            self._watch = self._watch or CollapseWatch(read_run(progress.path), progress.index)
        except (InputError, OSError):
            return None
        message = self._watch.see(progress.index, progress.counts)
        if not message:
            return None
        if progress.state:
            message = f"{progress.state}: {message}"
        log.warning("%s", message)
        return message if self._watch.collapsed else None


@contextmanager
def round_estimates(emit: Emit) -> Iterator[Emit]:
    """Gives a stream that passes its events on to `emit`, and adds a `RoundEstimate` to each round.

    They are made on a thread, from the run file. If the bench outruns them, the oldest are skipped.
    """
    thread = ThreadPoolExecutor(1)
    waiting: deque[Future[None]] = deque()

    def estimate(progress: Progress) -> None:
        assert progress.path
        text = estimate_after(progress.path, progress.round)
        emit(RoundEstimate(progress.round, text, progress.state))

    def see(event: Event) -> None:
        emit(event)
        if isinstance(event, Progress) and event.ends_round and event.done < event.total:
            waiting.append(thread.submit(estimate, event))
            if len(waiting) > _BACKLOG:
                waiting.popleft().cancel()

    try:
        yield see
        wait(waiting, timeout=2)
    finally:
        thread.shutdown(cancel_futures=True)
