"""The wave simulator's light against closed forms and a brute-force propagation."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.special import j1, ndtr
from wave_bench import FLAWLESS, light, open_mask, random_masks, wave_bench

import labtomo
from labtomo.bench import Masks

PIXEL_M, PITCH_M, FOCAL_M, WAVELENGTH_M = 32e-6, 192e-6, 0.3, 690e-9
# The phase at the pinhole, for each metre across the panels and each metre from the focus.
FOURIER = 2 * np.pi / (WAVELENGTH_M * FOCAL_M)
NARROW = {"geometry": {"phase_margin_px": 0}}


def flawless_but(folder, dimension, **keys):
    return wave_bench(folder, dimension, **FLAWLESS | keys)


def coherence(bench, distance):
    """The complex contrast of the fringe that slit 0 makes with another."""
    masks = np.zeros((4, 4, bench.setup.geometry.dimension), dtype=np.uint8)
    masks[:, ::2, [0, distance]] = 255
    masks[:, 3, distance] = 0, 64, 128, 192
    fringe = light(bench, masks)
    return 2 * fringe @ [1, -1j, -1, 1j] / fringe.sum()


@pytest.mark.parametrize("dimension", [2, 5])
def test_a_flawless_bench_is_the_ideal_one(dimension, tmp_path, rng):
    wave, masks = flawless_but(tmp_path, dimension), random_masks(rng, dimension)
    ideal = wave_bench(tmp_path, dimension, simulator="ideal", photons_per_pulse=1)
    assert light(wave, masks) == pytest.approx(light(ideal, masks), abs=1e-5)
    assert wave.true_state() == pytest.approx(ideal.true_state(), abs=1e-5)


def test_a_round_pinhole_has_airys_coherence(tmp_path):
    # Panels of one row spread the light evenly up and down the pinhole.
    geometry = {"panel_size_px": [120, 1]}
    bench = flawless_but(tmp_path, 15, pinhole_diameter="50 um", geometry=geometry)
    for distance in (1, 7, 14):
        z = FOURIER * 25e-6 * distance * PITCH_M
        assert coherence(bench, distance) == pytest.approx(2 * j1(z) / z, abs=1e-3)


def test_an_offset_pinhole_and_a_turned_beam_tilt_the_phases(tmp_path):
    tilt_rad = FOURIER * 6e-6 * 5 * PITCH_M
    offset = flawless_but(tmp_path, 6, pinhole_offset="6 um")
    assert np.angle(coherence(offset, 5)) == pytest.approx(-tilt_rad, abs=1e-4)
    turned = flawless_but(tmp_path, 6, pointing_drift_urad=40)
    turned.world.optics.temperature = 0.5
    assert abs(np.angle(coherence(turned, 5))) == pytest.approx(tilt_rad, abs=1e-4)


@pytest.mark.parametrize("shift_px", [0.03, 0.25, 1.5])
def test_shifted_slits_pass_their_overlap(shift_px, tmp_path):
    bench = flawless_but(tmp_path, 4, shift_px=shift_px)
    assert light(bench, [open_mask(4)]) == pytest.approx((1 - shift_px / 3) ** 2, abs=1e-5)


def test_a_magnification_error_is_a_shift_that_grows_across_the_slits(tmp_path):
    bench = flawless_but(tmp_path, 15, magnification_error=0.015)
    scales = np.array([panel.placement.scale for panel in bench.world.optics.layout.panels])
    assert abs(scales[1:] / scales[:-1] - 1) == pytest.approx(0.015)
    edges = 6.0 * np.arange(-7, 8) + np.array([[-1.5], [1.5]])
    left, right = edges / scales[2]
    overlap_px = np.minimum(right, edges[1]) - np.maximum(left, edges[0])
    masks = np.tile(open_mask(15), (15, 1, 1))
    masks[:, 0] = 255 * np.eye(15)
    assert light(bench, masks) == pytest.approx((overlap_px / 45) ** 2, rel=1e-3)


@pytest.mark.parametrize("key", ["blur_px", "crosstalk_px"])
def test_a_blurred_slit_loses_light_at_its_edges(key, tmp_path):
    optics = flawless_but(tmp_path, 3, **{key: 0.3}).world.optics
    rows = np.zeros((4, 1, 800), dtype=np.uint8)
    photons = []
    # Two relays lie between SLM1 and SLM3, and each of those panels has its own crosstalk.
    for slm1 in (np.s_[350:450], np.s_[420:426]):
        rows[::2] = 0
        rows[0, 0, slm1] = rows[2, 0, 420:426] = 255
        optics.show(list(rows))
        photons.append(optics.photons_at_pinhole())
    lost_px = 2 * 0.3 * np.sqrt(2 / (2 * np.pi))
    assert photons[1] / photons[0] == pytest.approx((1 - lost_px / 6) ** 2, rel=2e-3)


@pytest.mark.parametrize("kind", ["common", "independent"])
@pytest.mark.parametrize("flicker_rad", [0.1, 0.35, 1.0])
def test_flicker_costs_the_debye_waller_factor(kind, flicker_rad, tmp_path, rng):
    bench = flawless_but(tmp_path, 5, flicker_rad=flicker_rad, flicker_kind=kind)

    def mean_products(amplitude, phase):
        sigma, field = flicker_rad * np.sin(np.pi * phase / 255), amplitude / 255
        field = field * np.exp(2j * np.pi * phase / 256)
        apart = np.add.outer(sigma**2, sigma**2) * (1 - np.eye(5))
        variance = np.subtract.outer(sigma, sigma) ** 2 if kind == "common" else apart
        return np.outer(field, field.conj()) * np.exp(-variance / 2)

    for mask in random_masks(rng, 5):
        prepared, projected = mean_products(*mask[:2]), mean_products(*mask[2:])
        assert light(bench, [mask]) == pytest.approx((prepared * projected).sum() / 25, abs=1e-4)
        assert bench.true_state() == pytest.approx(prepared / prepared.trace(), abs=1e-4)


def test_dephasing_costs_its_share_of_the_contrast(tmp_path):
    bench = flawless_but(tmp_path, 3, dephasing=0.2)
    assert coherence(bench, 2) == pytest.approx(0.8, abs=1e-5)
    bench.show(open_mask(3))
    assert bench.true_state() == pytest.approx((0.8 + 0.2 * np.eye(3)) / 3, abs=1e-5)


def test_the_phase_depth_varies_over_the_slits_and_with_the_room(tmp_path):
    bench = flawless_but(tmp_path, 6, depth_variation=0.05, depth_drift=0.02)
    optics, mask = bench.world.optics, open_mask(6)
    mask[1] = 64
    bench.show(mask)
    spreads = []
    for optics.temperature in (0.0, 1.0):
        spreads.append(np.angle(optics.prepared_state()[0]).std())
    assert spreads[0] == pytest.approx(0.05 * np.pi / 2, rel=1e-4)
    assert abs(spreads[1] / spreads[0] - 1) == pytest.approx(0.02, rel=1e-2)


def test_only_the_phases_before_slm2_belong_to_the_state(tmp_path):
    before = flawless_but(tmp_path, 6, slit_phase_error_rad=0.2)
    after = flawless_but(tmp_path, 6, aberration_rad=0.2)
    assert np.angle(before.true_state()[0]).std() == pytest.approx(0.2, rel=1e-4)
    assert after.true_state() == pytest.approx(np.full((6, 6), 1 / 6), abs=1e-6)
    for bench in (before, after):
        phases_rad = np.angle([1, *(coherence(bench, slit) for slit in range(1, 6))])
        assert phases_rad.std() == pytest.approx(0.2, rel=1e-4)


def test_a_falling_phase_conjugates_the_state_and_leaves_the_counts(tmp_path, rng):
    masks, keys = random_masks(rng, 4), {"slit_phase_error_rad": 0}
    rising, falling = (wave_bench(tmp_path, 4, phase_falls=sign, **keys) for sign in (False, True))
    rising.world.optics.temperature = falling.world.optics.temperature = 0.0
    assert light(falling, masks) == pytest.approx(light(rising, masks), abs=1e-5)
    assert falling.true_state() == pytest.approx(rising.true_state().conj(), abs=1e-5)


def test_a_misplaced_slm1_leaves_a_third_of_each_slit_without_its_phase(tmp_path, rng):
    mask = random_masks(rng, 6)[0]
    meant = mask[0] * np.exp(2j * np.pi * mask[1] / 256)
    for keys, ket in ((NARROW, 2 * meant + mask[0]), ({}, meant)):
        bench = flawless_but(tmp_path, 6, true_offsets_px=[1, 0, 0, 0], **keys)
        bench.show(mask)
        expected = np.outer(ket, ket.conj()) / np.vdot(ket, ket)
        assert labtomo.fidelity(bench.true_state(), expected) == pytest.approx(1, abs=1e-5)


def test_many_flaws_together_agree_with_brute_force(tmp_path, rng):
    """Finer samples, direct convolutions, a grid of flicker values and a grid over the pinhole."""
    flaws = {"shift_px": 0.5, "magnification_error": 0.015, "blur_px": 0.4, "crosstalk_px": 0.3}
    flaws |= {"flicker_rad": 0.35, "pinhole_diameter": "200 um", "pinhole_offset": "15 um"}
    flaws |= {"true_mirrors": [False, False, True, False], "true_offsets_px": [0, 1, 0, -1]}
    bench = flawless_but(tmp_path, 4, beam_edge_intensity=0.5, **flaws)
    layout = bench.world.optics.layout

    step_px, waist_px = 1 / 25, 10.5 * np.sqrt(2 / np.log(2))
    x_px = np.arange(-20, 20, step_px)
    centre_px = np.average(layout.plane.x_px, weights=abs(layout.beam))
    beam = np.exp(-(((x_px - centre_px) / waist_px) ** 2))
    xi, chance = np.polynomial.hermite_e.hermegauss(6)
    spots_m, y_px = np.linspace(-100e-6, 100e-6, 200), np.arange(-100.0, 100)
    across = np.exp(-1j * FOURIER * PIXEL_M * np.outer(x_px, spots_m + 15e-6))
    down = np.exp(-((y_px / waist_px) ** 2)) @ np.cos(FOURIER * PIXEL_M * np.outer(y_px, spots_m))
    inside = np.hypot(*np.meshgrid(spots_m, spots_m)) <= 100e-6

    def smeared(panel, values):
        at_px = layout.panels[panel].placement.on_panel(x_px)[:, None]
        return -np.diff(ndtr((at_px - np.arange(370, 431)) / 0.3)) @ values[370:430]

    def brute_force(mask):
        field = beam.astype(complex)
        for panel in range(4):
            row = Masks(bench.setup.geometry, mask).frame(panel)[0] / 255
            if panel:
                field = gaussian_filter1d(field, 0.4 / step_px)
            if panel % 2:
                flicker = np.outer(xi, smeared(panel, 0.35 * np.sin(np.pi * row)))
                phase_rad = smeared(panel, row * np.pi * 255 / 128) + flicker
                field = field[..., None, :] * np.exp(1j * phase_rad)
            else:
                field = field * smeared(panel, row)
        line = np.einsum("a,b,abu->u", chance, chance, abs(field @ across) ** 2)
        return np.outer(down**2, line)[inside].sum()

    masks = [open_mask(4), *random_masks(rng, 4, 5)]
    expected, simulated = np.array([brute_force(mask) for mask in masks]), light(bench, masks)
    assert simulated / simulated[0] == pytest.approx(expected / expected[0], abs=5e-4)
