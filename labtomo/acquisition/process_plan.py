"""The settings of a run that measures a channel: every ket of the scheme, for every input."""

import numpy as np

from labtomo.acquisition.schedule import build_plan
from labtomo.config.experiment import Experiment
from labtomo.masks.encoding import Encoding
from labtomo.runfile.plan import Plan
from labtomo.schemes.scheme import MULTIPLY_SYMMETRIC, SIC, Scheme, build_scheme, named_scheme
from labtomo.support.arrays import Complex, Mask


def process_inputs(dimension: int) -> Complex:
    """D² kets that fix any channel. The paper's are brighter, but there are more at an even D."""
    return named_scheme(MULTIPLY_SYMMETRIC if dimension % 2 else SIC, dimension).kets


def process_settings(
    experiment: Experiment, encoding: Encoding
) -> tuple[Scheme, Plan, Complex, Mask]:
    """Setting m·D² + i has input i and the scheme's ket m, so that even a plain order comes back
    to every input again and again.
    """
    if experiment.bench.encoding == "grating" and not experiment.bench.holograms.prepare:
        raise (experiment.place / "process").error(
            "needs a preparing hologram for its inputs; delete the bench's 'prepare: false'"
        )
    scheme, inputs = build_scheme(experiment), process_inputs(experiment.config.dimension)
    first = encoding.projecting(encoding.preparing(inputs[0]), scheme.kets, exact=False)
    masks = np.stack([encoding.behind(encoding.preparing(ket), first) for ket in inputs], axis=1)
    kets, weights = scheme.kets.repeat(len(inputs), axis=0), scheme.weights.repeat(len(inputs))
    scheme = Scheme(f"{scheme.name} for each input", kets, weights)
    return scheme, build_plan(experiment, len(kets)), kets, np.concatenate(masks)


def process_watching(experiment: Experiment, encoding: Encoding, prepared: Mask) -> Mask:
    """A dark mask, and a reference that is bright if the channel is the intended one.

    There are no probes of drift, since those need to know the light that reaches them.
    """
    assert experiment.process is not None
    bright = encoding.brightest(encoding.preparing(experiment.process @ experiment.state))
    return np.array([encoding.dark(), *encoding.behind(prepared, bright[None])])
