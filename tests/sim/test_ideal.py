import numpy as np
import pytest
from contract import OPEN, BenchContract
from helpers import write_config

import labtomo


@pytest.fixture
def bench(tmp_path):
    bench = labtomo.dry_run(write_config(tmp_path)).bench
    bench.show(OPEN)
    bench.set_attenuators()
    return bench


class TestIdeal(BenchContract):
    def test_counts_are_poisson(self, bench):
        counts = np.array([bench.count(100) for _ in range(2000)])
        assert counts.mean() == pytest.approx(90, rel=0.01)
        assert counts.var() == pytest.approx(90, rel=0.1)
