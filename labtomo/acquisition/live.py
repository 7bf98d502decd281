"""The estimate after each round, made on a thread of its own from the run file."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from labtomo import states
from labtomo.analysis import inversion
from labtomo.analysis.dataset import from_run
from labtomo.errors import InputError
from labtomo.estimation.mle import maximum_likelihood
from labtomo.runfile.reader import read_run
from labtomo.support.parallel import one_blas_thread

_BACKLOG = 10


@one_blas_thread()
def estimate_after(path: Path, round_index: int) -> str:
    """A line on the run's points up to the end of a round."""
    title = f"After round {round_index + 1}"
    try:
        run = read_run(path)
        done = run.readings.done & np.less_equal(run.programme.plan.round, round_index)
        dataset = from_run(replace(run, readings=replace(run.readings, done=done)), str(path))
        inversion.condition_number(dataset)
        fit = maximum_likelihood(dataset.measurements)
    except InputError as error:
        return f"{title}: no estimate ({error})"
    return (
        f"{title}: fidelity {states.fidelity(run.programme.state, fit.rho):.3f}, purity "
        f"{states.purity(fit.rho):.3f}, from {dataset.measurements.counts.sum():,.0f} counts"
        f"{'' if fit.converged else ' (not converged)'}"
    )


class RoundEstimates:
    """Works through the finished rounds. When the bench outruns it, the oldest are skipped."""

    def __init__(self, path: Path, show: Callable[[str], None]) -> None:
        self._path, self._show = path, show
        self._waiting: deque[int] = deque(maxlen=_BACKLOG)
        self._changed = threading.Condition()
        self._closing = False
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def request(self, round_index: int) -> None:
        """Returns at once."""
        with self._changed:
            self._waiting.append(round_index)
            self._changed.notify()

    def close(self, patience_s: float) -> None:
        """Give the rounds still waiting that long, then end after the one in hand."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join(patience_s)
        with self._changed:
            self._waiting.clear()
        self._thread.join()

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closing)
                if not self._waiting:
                    return
                round_index = self._waiting.popleft()
            self._show(estimate_after(self._path, round_index))
