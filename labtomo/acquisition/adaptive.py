"""From a run so far to the masks of its next stage."""

import logging

import numpy as np

from labtomo.analysis.dataset import from_run
from labtomo.errors import InputError
from labtomo.estimation.next_masks import Noise, next_masks
from labtomo.estimation.steering import steering_state
from labtomo.runfile.run import Run
from labtomo.support.arrays import Complex, Mask
from labtomo.support.parallel import one_blas_thread

log = logging.getLogger(__name__)


@one_blas_thread()  # the same masks whatever the number of cores
def next_stage(run: Run, stage: int) -> tuple[Complex, Mask]:
    """The kets of a later stage's settings, and their masks."""
    programme, encoding = run.programme, run.programme.encoding
    exposures = programme.plan.setting_exposures[programme.stage(stage)[0]]
    rng = np.random.default_rng([programme.identity["order_seed"], stage])
    try:
        dataset = from_run(run, "the run so far", refined=False)
        assert dataset.steering
        data = dataset.measurements
        state = steering_state(data, dataset.steering.held)
    except InputError as error:
        log.warning("Stage %d repeats settings of the scheme, with no estimate: %s", stage, error)
        own, wanted = programme.scheme.kets, len(exposures)
        kets = rng.choice(own, wanted, replace=wanted > len(own))
        return kets, encoding.projecting(programme.source_mask, kets)
    dials, noise = (
        encoding.dials(programme.source_mask),
        Noise(dataset.dark_rate, encoding.field_variance),
    )
    masks = dials.masks(next_masks(data, state, noise, dials, exposures, rng))
    return encoding.measured(masks)[0], masks
