"""What every backend must do. A subclass supplies `bench`: closed, D = 3, with the source set."""

import numpy as np
import pytest

from labtomo import InstrumentError

OPEN = np.array([[255] * 3, [0] * 3] * 2, dtype=np.uint8)
SHUT = np.zeros((4, 3), dtype=np.uint8)


class BenchContract:
    def test_devices_name_themselves_and_open_again(self, bench):
        for _ in range(2):
            with bench:
                assert all(bench.identities().values())

    def test_closing_and_switching_off_are_always_safe(self, bench):
        for device in (bench.slm, bench.aom, bench.counter):
            device.close()
        bench.aom.off()
        with bench:
            bench.aom.off()
            bench.show(OPEN)
            assert bench.count(200) > 0

    @pytest.mark.parametrize("gates", [1, 10, 667, 1111, 150_001])
    def test_blocks_add_up(self, bench, gates):
        assert sum(bench.counter.blocks(gates)) == gates

    def test_counts_follow_the_masks_and_the_gates(self, bench):
        with bench:
            bench.show(OPEN)
            few, many = bench.count(1111), bench.count(11_110)
            bench.show(SHUT)
            assert bench.count(1111) < few / 20
        assert many / few == pytest.approx(10, rel=0.2)

    def test_panels_get_their_settling_time(self, bench):
        with bench:
            before_s = bench.setup.clock.now_s()
            bench.show(OPEN)
            assert bench.setup.clock.now_s() - before_s >= 0.999 * bench.setup.settling_time_s

    def test_missing_triggers_are_an_error_and_not_a_count(self, bench):
        with bench:
            bench.counter.arm(100)
            bench.aom.fire(50)
            with pytest.raises(InstrumentError):
                bench.counter.read()

    def test_a_count_can_follow_a_reconnection(self, bench):
        with bench:
            bench.counter.arm(100)
            bench.reopen(1)
            bench.show(OPEN)
            assert bench.count(200) > 0
