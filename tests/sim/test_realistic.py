import numpy as np
import pytest
from contract import OPEN, SHUT, BenchContract
from helpers import ROOT, write_config

import labtomo
from labtomo.bench import Masks
from labtomo.sim.detector import Detector


def lit(folder, grey=OPEN, **keys):
    bench = {"simulator": "realistic", "seed": 1} | keys
    dimension = grey.shape[1]
    config = write_config(folder, dimension=dimension, state=[1] * dimension, bench=bench)
    bench = labtomo.dry_run(config).bench
    bench.show(grey)
    bench.set_attenuators()
    return bench


class TestRealistic(BenchContract):
    @pytest.fixture
    def bench(self, tmp_path):
        return lit(tmp_path)


def test_the_slit_model_agrees_with_fourier_propagation_to_the_pinhole(tmp_path, rng):
    dimension, focal_m, wavelength_m, pixel_m = 6, 0.3, 690e-9, 32e-6
    wide_open = np.tile(OPEN, 2)
    bench = lit(tmp_path, wide_open, slit_phase_error_rad=0.5)
    world = bench.world
    beam = np.zeros(800, dtype=complex)
    beam[world.optics._columns[0]] = world.optics._beam

    # Fraunhofer's integral over every pixel, to a grid of points in the 10 µm pinhole.
    spots_m = np.linspace(-5e-6, 5e-6, 21)
    inside = np.hypot(*np.meshgrid(spots_m, spots_m)) <= 5e-6
    cycles = spots_m[:, None] * pixel_m / (wavelength_m * focal_m)
    down, across = (
        np.exp(-2j * np.pi * cycles * np.arange(n)) * np.sinc(cycles) for n in (600, 800)
    )

    def both(grey):
        bench.show(grey)
        masks = Masks(bench.setup.geometry, grey)
        field = beam * np.prod([world.response[n][masks.frame(n)] for n in range(4)], axis=0)
        focus = down @ field @ across.T
        return (abs(focus[inside]) ** 2).sum(), world.optics.photons_at_pinhole()

    greys = rng.integers(0, 256, (12, 4, dimension), dtype=np.uint8)
    greys[:, ::2] |= 192
    propagated, modelled = (np.array([both(grey) for grey in greys]) / both(wide_open)).T
    assert modelled.max() > 0.1
    assert propagated == pytest.approx(modelled, abs=3e-4)


def test_the_seed_fixes_the_flaws(tmp_path):
    first, again, other = (lit(tmp_path, seed=seed) for seed in (1, 1, 2))
    assert (first.world.response == again.world.response).all()
    assert first.count(10**6) == again.count(10**6)
    assert abs(first.world.response - other.world.response).max() > 0.01
    assert labtomo.fidelity(first.true_state(), other.true_state()) < 0.9999


def test_the_panels_have_the_flaws_that_the_settings_name(tmp_path):
    response = lit(tmp_path, extinction=0.01, phase_range_pi=1.5).world.response
    turned_rad = np.ptp(np.unwrap(np.angle(response)), axis=1)
    assert abs(response[::2, 0]) ** 2 == pytest.approx(0.01)
    assert (turned_rad[::2] > 0.3).all()
    assert turned_rad[1::2] == pytest.approx(1.5 * np.pi)
    assert (abs(response[1::2]).min(axis=1) < 0.9).all()


def test_counts_taken_too_early_are_spoilt(tmp_path):
    def counts_after_closing(wait):
        bench = lit(tmp_path, settling_time=wait, repetition_rate="100 kHz")
        bench.show(SHUT)
        return bench.count(2000)

    assert counts_after_closing("0 s") > 100
    assert counts_after_closing("100 ms") < 6


def test_the_laser_drifts_slowly_and_a_resumed_bench_goes_on_from_there(tmp_path):
    bench = lit(tmp_path, drift=0.1)
    power = np.array([bench.world.laser_power(600 * step, 1) for step in range(3000)])
    assert power[0] == pytest.approx(1, abs=1e-4)
    assert np.log(power).std() == pytest.approx(0.1, rel=0.25)
    assert abs(np.diff(power)).max() < 0.04

    def counts_at(step):
        fast = lit(tmp_path, drift=0.1, repetition_rate="1 GHz", dead_time="0 s")
        fast.seek(0, 600 * step)
        return fast.count(10**8)

    assert counts_at(power.argmax()) / counts_at(0) == pytest.approx(power.max(), rel=2e-3)


def test_dephasing_mixes_the_state_and_washes_out_the_fringes(tmp_path):
    pure, mixed = (
        lit(tmp_path, dephasing=share, extinction=0, beam_edge_intensity=1) for share in (0, 0.3)
    )
    rho = mixed.true_state()
    assert rho == pytest.approx(pure.true_state() * (0.7 + 0.3 * np.eye(3)))
    assert mixed.world.optics.photons_at_pinhole() == pytest.approx(0.9 * rho.sum().real / 3)


@pytest.mark.parametrize("dead", [0, 0.25, 0.6, 3])
def test_dead_time_matches_following_each_photon(rng, dead):
    gates, clicks = 20_000, 0
    for photons in rng.poisson(0.5 * 3 + 0.1, gates):
        ready = 0
        for time in np.sort(rng.random(photons)):
            if time >= ready:
                clicks, ready = clicks + 1, time + dead
    detector = Detector(efficiency=0.5, dark=0.1, dead=dead, afterpulse=0)
    assert detector.clicks(rng, 3, 10**9) / 10**9 == pytest.approx(clicks / gates, rel=0.02)


def test_afterpulses_add_their_share(rng):
    detector = Detector(efficiency=1, dark=0, dead=0, afterpulse=0.05)
    assert detector.clicks(rng, 0.1, 10**9) == pytest.approx(1.05e8, rel=1e-3)


def test_a_measured_curve_becomes_both_phase_panels(tmp_path):
    rows = [f"{grey},{1 - grey / 600},{grey / 50}\n" for grey in reversed(range(256))]
    table = tmp_path / "panel.csv"
    table.write_text("".join(["grey,amplitude,phase_rad\n", *rows]))
    response = lit(tmp_path, phase_panel_response="panel.csv").world.response
    assert response[1::2, 150] == pytest.approx(0.75 * np.exp(3j))
    table.write_text("".join(["grey,amplitude,phase_rad\n", *rows[1:]]))
    with pytest.raises(labtomo.InputError, match=r"panel\.csv, line 1: give one row for each"):
        lit(tmp_path, phase_panel_response="panel.csv")


@pytest.mark.parametrize("name", ["d6-psi1", "d6-psi3", "d15-psi3"])
def test_uncalibrated_it_is_about_as_bad_as_a_real_bench(tmp_path, name):
    text = (ROOT / "configs" / f"{name}.yaml").read_text()
    (tmp_path / "run.yaml").write_text(text.replace("ideal", "realistic"))
    path = labtomo.acquire(tmp_path / "run.yaml", tmp_path / "run.h5")
    assert 0.85 < labtomo.reconstruct(path, trials=0).fidelity < 0.97
