"""The real drivers keep the simulators' contract, and count exactly the gates asked for."""

import pytest
from contract import OPEN, BenchContract
from wiring import wired


@pytest.fixture(params=["sr400", "sr400-gpib", "keysight-53220a"])
def lab(request, tmp_path):
    with wired(tmp_path, request.param, timeout="2 s", rounds=1, state=[1, 1, 1]) as lab:
        yield lab


@pytest.fixture
def bench(lab):
    return lab.bench


class TestDrivers(BenchContract):
    def test_exactly_the_gates_asked_for_are_counted(self, lab, bench):
        with bench:
            bench.show(OPEN)
            for gates in (1, 9, 10, 667, 1111, 60_000, 150_001):
                lab.rig.tallies.clear()
                counts = bench.count(gates)
                assert sum(tally.gates for tally in lab.rig.tallies) == gates
                assert sum(tally.counts for tally in lab.rig.tallies) == counts
                assert not lab.rig.world.light_on
            assert counts == pytest.approx(0.9 * gates, rel=0.02)
            assert all("emulated" in name for name in bench.identities().values())
