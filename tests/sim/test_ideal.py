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


@pytest.mark.parametrize("encoding", ["amplitude-phase", "grating"])
@pytest.mark.parametrize(("simulator", "dark_hz"), [("ideal", 0), ("realistic", 50)])
def test_a_closed_shutter_leaves_only_the_dark_counts(simulator, dark_hz, encoding, tmp_path):
    keys = {"simulator": simulator, "source": "continuous", "encoding": encoding}
    job = labtomo.dry_run(write_config(tmp_path, bench=keys))
    with job.bench as bench:
        bench.set_light(bench.encoding.brightest(job.programme.source_mask))
        assert bench.counter.count_for(100).counts / 100 == pytest.approx(dark_hz, rel=0.1)
        assert bench.measure(1).counts > 1000
        bench.aom.off()
        assert bench.counter.count_for(100).counts / 100 == pytest.approx(dark_hz, rel=0.1)
