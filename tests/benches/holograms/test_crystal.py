"""OAM pairs from down-conversion, which also fills the modes with p > 0."""

from dataclasses import replace

import numpy as np
import pytest
from flawed import about
from hologram_lab import lab
from scipy.special import i0e, i1e

import labtomo
from labtomo.bench.backends import build_bench
from labtomo.benches.holograms.calibration.radial_modes import bounded_loss, measured_loss
from labtomo.benches.holograms.encoding.trend import TREND_ERROR, trend_error
from labtomo.config.experiment import read_experiment

QUTRITS = {"dimension": 9, "subsystems": [3, 3]}
UPSIDE_DOWN = {"regions": {"b": {"mirror": True, "rotation_deg": 180}}}
WAIST_UM = 240
RADII = (np.arange(600) + 0.5) / 60


def crystal(folder, pump, keys=None, holograms=None, **bench):
    bench = {"simulator": "ideal", "pump_waist": f"{pump * WAIST_UM:.0f} um"} | bench
    holograms = UPSIDE_DOWN | (holograms or {})
    return lab(folder, "pair", "oam", keys=QUTRITS | (keys or {}), holograms=holograms, **bench)


def kernel(pump, width, order):
    """The double Gaussian between two rings, with their areas' roots, by Bessel's integral."""
    first, second = np.meshgrid(RADII, RADII)
    own = 1 / (4 * pump**2) + 1 / width**2
    cross = 2 * first * second * (1 / width**2 - 1 / (4 * pump**2))
    rings = np.exp(abs(cross) - own * (first**2 + second**2)) * (i0e, i1e)[order](cross)
    return rings * np.sqrt(first * second)


def mode(order, waist=1.0):
    field = RADII ** (order + 0.5) * np.exp(-((RADII / waist) ** 2))
    return field / np.linalg.norm(field)


def heralding(source, herald, partner):
    return (partner @ source @ herald) ** 2 / np.linalg.norm(source @ herald) ** 2


@pytest.mark.parametrize("pump", [0.8, 2])
def test_the_simulated_spectrum_is_that_of_the_radial_integral(pump, tmp_path):
    bench = build_bench(read_experiment(crystal(tmp_path, pump)))
    bench.emit(np.ones(9))
    centre, ring = (mode(order) @ kernel(pump, 0.3, order) @ mode(order) for order in (0, 1))
    ket = np.diag([ring, centre, ring]).ravel()
    assert labtomo.fidelity(ket, bench.true_state()) > 1 - 1e-5


@pytest.mark.parametrize(("pump", "width"), [(0.8, 0.3), (1.2, 0.6), (3, 0.3), (2, 1.2)])
def test_the_radial_loss_is_found_from_the_heralding(pump, width):
    centred, ringed = (kernel(pump, width, order) for order in (0, 1))
    narrow = mode(0)
    wide = mode(0, 2)
    share = heralding(centred, narrow, narrow)
    assert heralding(ringed, mode(1), mode(1)) == pytest.approx(share**2, rel=1e-3)
    ratio = heralding(centred, wide, narrow) / share
    cross = (narrow @ centred @ narrow) * (wide @ centred @ wide) / (narrow @ centred @ wide) ** 2
    fall = (mode(1) @ ringed @ mode(1)) / (narrow @ centred @ narrow) / share
    seen = np.log([ratio, ratio, cross**2, fall])
    loss = measured_loss(seen, np.zeros(4), np.full(2, 0.25))
    assert loss.logarithms == pytest.approx(np.log([share, share]), abs=2e-3)
    bound = bounded_loss(seen[3])
    assert abs(bound.logarithms[0] - np.log(share)) < 1.96 * bound.error


@pytest.fixture(scope="module")
def narrow_pump(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crystal")
    return folder, labtomo.calibrate(crystal(folder, 0.8), folder / "cal")


def test_the_sources_radial_modes_do_not_pass_for_gains(narrow_pump):
    calibration = narrow_pump[1]
    assert calibration.mode_gain == pytest.approx(np.ones(6), abs=0.015)
    assert 0.005 < calibration.tables[TREND_ERROR][0] < 0.03


def test_a_narrow_spectrum_is_not_overstated_and_both_goals_have_the_gains_error(narrow_pump):
    folder = narrow_pump[0]
    errors = []
    for goal in ("state", "fidelity"):
        config = crystal(folder, 0.8, {"calibration": "cal", "goal": goal})
        result = labtomo.reconstruct(labtomo.acquire(config, folder / f"{goal}.h5"), trials=0)
        low, high = result.fidelity_interval
        assert low < 0.8994 < high < low + 0.04
        errors.append(result.error_budget.calibration)
    assert errors[1] == pytest.approx(errors[0], rel=0.3)


def test_a_calibration_without_that_error_takes_its_falling_gains_for_it(narrow_pump):
    folder, calibration = narrow_pump
    arms = build_bench(read_experiment(crystal(folder, 0.8))).setup.holograms.arms
    earlier = replace(calibration, tables={}, mode_gain=np.tile([0.9, 1, 0.9], 2))
    assert 1.96 * trend_error(earlier, arms) > -2 * np.log(0.9)


def test_a_fibre_that_cannot_be_divided_out_gets_a_warning(tmp_path):
    config = crystal(tmp_path, 0.8, holograms={"fibre_waist": "0.24 mm"})
    result = labtomo.reconstruct(labtomo.acquire(config, tmp_path / "run.h5"), trials=0)
    assert about(result.warnings, "modes of 0.71 times the stated waist")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"source_state": [1] * 9}, "the crystal decides the state"),
        ({"correlation_width": "5 um"}, "finer than the gratings"),
        ({"true_mirrors": {"c": True}}, "has no region"),
    ],
)
def test_a_crystal_that_cannot_be_is_refused(keys, words, tmp_path):
    with pytest.raises(labtomo.InputError, match=words):
        labtomo.dry_run(crystal(tmp_path, 1, **keys))
