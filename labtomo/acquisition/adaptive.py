"""From a run so far to the masks of its next stage."""

import numpy as np

from labtomo.analysis.dataset import from_run
from labtomo.errors import InputError
from labtomo.estimation.steering.held_out import steering_state
from labtomo.estimation.steering.next_masks import Noise, next_masks
from labtomo.events import warning_log
from labtomo.runfile.run import Run
from labtomo.support.arrays import Complex, Mask, Real
from labtomo.support.system.parallel import one_blas_thread

log = warning_log(__name__, "adaptive")


@one_blas_thread()  # the same masks whatever the number of cores
def next_stage(run: Run, stage: int) -> tuple[Complex, Mask]:
    """The kets of a later stage's settings, and their masks."""
    programme = run.programme
    encoding = run.programme.encoding
    exposures = programme.plan.setting_exposures[programme.stage(stage)[0]]
    rng = np.random.default_rng([programme.identity["order_seed"], stage])
    try:
        masks = _best_masks(run, exposures, rng)
    except (InputError, np.linalg.LinAlgError) as error:  # no failed fit may end a run
        log.warning("Stage %d repeats settings of the scheme, with no estimate: %s", stage, error)
        own = programme.scheme.kets
        wanted = len(exposures)
        kets = rng.choice(own, wanted, replace=wanted > len(own))
        return kets, encoding.projecting(programme.source_mask, kets)
    return encoding.measured(masks)[0], masks


def _best_masks(run: Run, exposures: Real, rng: np.random.Generator) -> Mask:
    dataset = from_run(run, "the run so far", refined=False)
    encoding = run.programme.encoding
    assert dataset.held_out is not None
    data = dataset.measurements
    dials = encoding.dials(run.programme.source_mask)
    state = steering_state(data, dataset.held_out)
    noise = Noise(dataset.dark_rate, encoding.field_variance)
    return dials.masks(next_masks(data, state, noise, dials, exposures, rng))
