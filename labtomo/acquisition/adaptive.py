"""From a run so far to the masks of its next stage."""

import logging

import numpy as np

from labtomo.analysis.dataset import from_run
from labtomo.errors import InputError
from labtomo.estimation.next_kets import choose_kets
from labtomo.masks.amplitude_phase import projection_greys
from labtomo.runfile.plan import Kind
from labtomo.runfile.run import Run
from labtomo.support.arrays import Complex, Grey
from labtomo.support.parallel import one_blas_thread

log = logging.getLogger(__name__)


@one_blas_thread()  # the same masks whatever the number of cores
def next_stage(run: Run, setting: int) -> tuple[int, Complex, Grey]:
    """The first row, the kets and the grey levels of the stage that a later setting belongs to."""
    programme, plan = run.programme, run.programme.plan
    assert programme.later
    stages, own = programme.later.stage, len(programme.scheme.kets)
    stage = int(stages[setting - own])
    rows = own + np.flatnonzero(stages == stage)
    rng = np.random.default_rng([programme.identity["order_seed"], stage])
    try:
        measurements = from_run(run, "the run so far").measurements
        kets = choose_kets(measurements, int(plan.pulses[plan.kind == Kind.TOMOGRAPHY].sum()), rng)
    except InputError as error:
        log.warning("Stage %d repeats settings of the scheme, with no estimate: %s", stage, error)
        kets = programme.scheme.kets[rng.choice(own, len(rows), replace=len(rows) > own)]
    grey = programme.grey[rows]
    grey[:, 2:] = projection_greys(kets, programme.calibration)
    return int(rows[0]), kets, grey
