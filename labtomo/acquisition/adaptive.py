"""From a run so far to the masks of its next stage."""

import logging

import numpy as np

from labtomo.analysis.dataset import from_run
from labtomo.errors import InputError
from labtomo.estimation.next_kets import choose_kets
from labtomo.runfile.run import Run
from labtomo.support.arrays import Complex, Mask
from labtomo.support.parallel import one_blas_thread

log = logging.getLogger(__name__)


@one_blas_thread()  # the same masks whatever the number of cores
def next_stage(run: Run, stage: int) -> tuple[Complex, Mask]:
    """The kets of a later stage's settings, and their masks."""
    programme, plan = run.programme, run.programme.plan
    rng = np.random.default_rng([programme.identity["order_seed"], stage])
    try:
        measurements = from_run(run, "the run so far", refined=False).measurements
        kets = choose_kets(measurements, plan.exposure[plan.tomography].sum(), rng)
    except InputError as error:
        log.warning("Stage %d repeats settings of the scheme, with no estimate: %s", stage, error)
        own, wanted = programme.scheme.kets, len(programme.stage(stage)[0])
        kets = rng.choice(own, wanted, replace=wanted > len(own))
    return kets, programme.encoding.projecting(programme.source_mask, kets)
