import numpy as np
import pytest

from labtomo.calibrating.model import MeanCounts, Parameters, Sweeps
from labtomo.calibrating.sweeps import random_masks


def test_the_jacobian_is_the_derivative_of_the_means(rng):
    bench = Parameters(
        curves=rng.uniform(0.3, 1, (4, 2, 5)),
        drift=rng.normal(0, 0.1, 4),
        slits=rng.normal(0, 0.2, (2, 5)),
        scalars=np.array([0.01, -0.02, 0.2, 0.01, 0.3, 0.1]),
        polar=np.array([False, True, True, False]),
    )
    sweeps = Sweeps.of(random_masks(rng, 5, 60), 0.7, rng.random(60), 100, 0)
    banded, dense = MeanCounts(bench, sweeps).jacobian()

    def mean(step):
        return MeanCounts(bench.with_vector(bench.vector + step), sweeps).mean

    slopes = [(mean(step) - mean(-step)) / 2e-6 for step in 1e-6 * np.eye(len(bench.vector))]
    assert np.hstack([banded.toarray(), dense]) == pytest.approx(np.transpose(slopes), abs=1e-5)
