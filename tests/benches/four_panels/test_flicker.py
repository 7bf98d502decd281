"""Flicker of a shape that the model does not assume."""

import numpy as np
import pytest
from helpers import write_config

import labtomo
from labtomo.sim.wave.modulators import flicker_shape

LINEAR = np.exp(1j * np.linspace(0, 5, 256))


def test_the_shapes_differ_where_they_should():
    arch, rising, jagged = (flicker_shape(name, LINEAR) for name in ("arch", "rising", "jagged"))
    assert [arch[0], arch[128], arch[255]] == pytest.approx([0, 1, 0], abs=1e-3)
    assert [rising[0], rising[128], rising[255]] == pytest.approx([0, 0.5, 1], abs=3e-3)
    assert [jagged[0], jagged[0b00001111], jagged[0b01010101]] == [0, 0.25, 1]


@pytest.mark.slow
def test_flicker_that_passes_for_dephasing_widens_the_interval(tmp_path):
    bench = {"simulator": "wave", "seed": 4, "flicker_rad": 0.25, "flicker_shape": "rising"}
    keys = {"dimension": 6, "state": "psi3"}
    found = labtomo.calibrate(write_config(tmp_path, bench=bench, **keys), tmp_path / "cal")
    assert found.contrast_loss[-1] > 0.02
    bench["repetition_rate"] = "30 kHz"
    keys |= {"calibration": "cal", "pulses_per_round": 60_000_000}
    run = labtomo.acquire(write_config(tmp_path, bench=bench, **keys), tmp_path / "run.h5")
    result = labtomo.reconstruct(run, trials=0)
    low, high = result.fidelity_interval
    assert low < labtomo.fidelity(result.target, result.dataset.run.true_state) < high
    assert result.error_budget.calibration > 0.005
