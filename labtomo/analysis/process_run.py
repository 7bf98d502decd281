"""The result of a run or a table that measured a channel."""

import math
from dataclasses import replace

import numpy as np

from labtomo.analysis import inversion
from labtomo.analysis.dataset import Dataset
from labtomo.analysis.process import Process
from labtomo.analysis.result import Result
from labtomo.estimation.goodness import FAILS_BELOW, fit_test
from labtomo.estimation.information import Information, LeastSquares
from labtomo.estimation.interval import fidelity_interval
from labtomo.estimation.likelihood import divergence
from labtomo.estimation.mle import maximum_likelihood
from labtomo.estimation.process import LOSSY_BELOW, even_loss_p_value, trace_preserving_fit
from labtomo.states import fidelity
from labtomo.support.arrays import Complex


def result(dataset: Dataset, target: Complex, resample: str) -> Result:
    """The interval and the fit test allow any loss, so they hold whichever map is then chosen."""
    rows, known = dataset.measurements, dataset.systematics
    pooled, group = (rows, np.arange(len(rows))) if dataset.run else rows.pooled()
    condition_number = inversion.condition_number(dataset)
    fit = maximum_likelihood(pooled)
    pooled.require_signal(fit.unnormalised)
    unpooled = None if pooled is rows else (rows, group)
    fit = replace(fit, deviance=2 * divergence(rows.counts, rows.mean_counts(fit.unnormalised)))
    information = Information.at(pooled, fit, known)
    test, squares = fit_test(information, unpooled), LeastSquares(information)
    found = fidelity_interval(
        information, squares, target, known.unseen if known else 0, test.excess
    )
    if (even := even_loss_p_value(information, squares, test.excess)) >= LOSSY_BELOW:
        fit = trace_preserving_fit(pooled)
        fit = replace(fit, deviance=2 * divergence(rows.counts, rows.mean_counts(fit.unnormalised)))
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
