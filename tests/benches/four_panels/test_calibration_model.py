import numpy as np
import pytest

from labtomo.benches.four_panels.calibration.model import TIME_KNOTS, MeanCounts, Parameters, Sweeps


@pytest.mark.parametrize("polar", [False, True])
def test_the_jacobian_is_the_derivative_of_the_means(polar, rng):
    bench = Parameters(
        curves=rng.uniform(0.3, 1, (4, 2, 5)),
        slits=rng.normal(0, 1, (2, 5)),
        depth=np.zeros((2, 5)),  # with which the phase that it multiplies would count too
        contrast=rng.uniform(0, 0.1, 6),
        stripe=np.array([0.01, -0.02]),
        gap=np.array([-0.1, 0.2]),
        dark=np.array([0.01]),
        detector=np.array([0.3, 0.1]),
        level=np.array([-0.5, 0.2]),
        drift=rng.normal(0, 0.1, (3, TIME_KNOTS)) * [[1], [1], [0]],
        polar=polar,
    )
    masks = rng.integers(0, 256, (40, 4, 5), dtype=np.uint8)
    sweeps = Sweeps(masks, rng.random(40), rng.integers(0, 2, 40), np.full(40, 100.0), np.zeros(40))

    def mean(step):
        return MeanCounts(bench.with_vector(bench.vector + step), sweeps).mean

    slopes = [(mean(step) - mean(-step)) / 2e-6 for step in 1e-6 * np.eye(len(bench.vector))]
    assert MeanCounts(bench, sweeps).jacobian() == pytest.approx(np.transpose(slopes), abs=1e-5)
