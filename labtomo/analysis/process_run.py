"""The result of a run or a table that measured a channel."""

import math

from labtomo.analysis import inversion
from labtomo.analysis.dataset import Dataset
from labtomo.analysis.pooling import Pooled
from labtomo.analysis.process import Process
from labtomo.analysis.result import Result
from labtomo.estimation.goodness import FAILS_BELOW
from labtomo.estimation.information import LeastSquares
from labtomo.estimation.interval import fidelity_interval
from labtomo.estimation.process import LOSSY_BELOW, even_loss_p_value, trace_preserving_fit
from labtomo.states import fidelity
from labtomo.support.arrays import Complex


def result(dataset: Dataset, target: Complex, resample: str) -> Result:
    """The interval and the fit test allow any loss, so they hold whichever map is then chosen."""
    pooled, known = Pooled.of(dataset), dataset.systematics
    condition_number = inversion.condition_number(dataset)
    fit, information, test = pooled.tested_fit()
    squares = LeastSquares(information)
    found = fidelity_interval(
        information, squares, target, known.unseen if known else 0, test.excess
    )
    if (even := even_loss_p_value(information, squares, test.excess)) >= LOSSY_BELOW:
        fit = pooled.for_all_rows(trace_preserving_fit(pooled.measurements))
    ends = found.low, found.high, *[fidelity(target, fit.rho)] * (test.p_value < FAILS_BELOW)
    size, interval = math.isqrt(len(target)), (min(ends), max(ends))
    intended = math.sqrt(size) * target.reshape(size, size).T
    return Result(
        dataset=dataset,
        target=target,
        condition_number=condition_number,
        fit=fit,
        rho_linear=None,
        resample=resample,
        monte_carlo=None,
        warnings=(),
        fidelity_interval=interval,
        fidelity_unbiased=found.estimate,
        fidelity_linear=found.estimate,
        p_value=test.p_value,
        degrees_of_freedom=test.degrees_of_freedom,
        error_budget=found.budget,
        process=Process(fit.rho, intended, found.estimate, interval, even),
    )
