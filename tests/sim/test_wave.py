"""The wave simulator as a bench: what it hides, its clock, and whole runs."""

import numpy as np
import pytest
from contract import OPEN, SHUT, BenchContract
from helpers import ROOT, points, stop_after, write_config
from wave_bench import FLAWLESS, light, random_masks, wave_bench

import labtomo
from labtomo.runfile.reader import read_run

MISPLACED = {"true_offsets_px": [5, -2, 9, 1], "true_mirrors": [False, True, True, False]}
ALIGNED = {
    f"slm{panel + 1}": {"offset_px": offset, "mirror": mirror}
    for panel, (offset, mirror) in enumerate(zip(*MISPLACED.values(), strict=True))
}


class TestWave(BenchContract):
    @pytest.fixture
    def bench(self, tmp_path):
        return wave_bench(tmp_path, 3)


def test_a_grade_sets_the_sizes_and_a_key_overrides_one(tmp_path):
    settings = wave_bench(tmp_path, 3, flaws="bad", pinhole_diameter="20 um").settings
    assert (settings.blur_px, settings.pinhole_diameter_m) == (0.4, 20e-6)
    assert (settings.aberration_rad, settings.pinhole_offset_m) == (0, 0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cabling": [1, 2, 2, 4]}, "each of the outputs"),
        ({"flaws": "awful"}, "flaws"),
        ({"flaws": ["bad"]}, "flaws"),
        ({"true_offsets_px": [0, 0.5, 0, 0]}, "true_offsets_px"),
        ({"pinhole_diameter": 10}, "no unit"),
    ],
)
def test_bad_keys_are_refused(keys, message, tmp_path):
    with pytest.raises(labtomo.InputError, match=message):
        wave_bench(tmp_path, 3, **keys)


def test_pictures_whose_rows_differ_are_refused(tmp_path):
    world, frames = wave_bench(tmp_path, 3).world, np.full((4, 600, 800), 255, dtype=np.uint8)
    world.show(list(frames))
    assert world.optics.photons_at_pinhole() > 0
    frames[2, 300] = 0
    with pytest.raises(labtomo.InstrumentError, match="rows"):
        world.show(list(frames))


def test_the_config_must_find_the_true_places_and_does_not_set_them(tmp_path, rng):
    masks = random_masks(rng, 4)
    centred = light(wave_bench(tmp_path, 4, **FLAWLESS), masks)
    found = light(wave_bench(tmp_path, 4, geometry=ALIGNED, **FLAWLESS, **MISPLACED), masks)
    assert found == pytest.approx(centred, abs=1e-5)
    for keys in (MISPLACED, {"geometry": ALIGNED}):
        assert abs(light(wave_bench(tmp_path, 4, **FLAWLESS, **keys), masks) - centred).max() > 0.05


def test_each_panel_shows_the_output_that_it_is_plugged_into(tmp_path, rng):
    keys, masks = FLAWLESS | {"geometry": {"phase_margin_px": 0}}, random_masks(rng, 3)
    straight = wave_bench(tmp_path, 3, **keys)
    swapped = wave_bench(tmp_path, 3, cabling=[1, 3, 4, 2], **keys)
    expected = light(straight, masks[:, [0, 2, 3, 1]])
    assert light(swapped, masks) == pytest.approx(expected, abs=1e-6)


def test_a_bench_with_no_flaws_counts_what_the_realistic_one_does(tmp_path):
    counts = [
        wave_bench(tmp_path, 6, slit_phase_error_rad=0, **keys).count(10**6)
        for keys in ({"flaws": "none"}, {"simulator": "realistic"})
    ]
    assert counts[0] == pytest.approx(counts[1], rel=0.05)


def test_amplitude_panels_are_darkest_above_level_0(tmp_path):
    bench, masks = wave_bench(tmp_path, 3, flaws="none", darkest_level=15), []
    for level in [*range(40), 255]:
        masks.append(OPEN.copy())
        masks[-1][0] = level
    # With SLM3 dark between the slits, nearly all of this light has come through SLM1's slits.
    *dim, bright = light(bench, masks)
    assert 10 <= np.argmin(dim) <= 20
    assert 2e-3 < dim[0] / bright < 1e-2


def test_panels_take_time_to_settle_and_then_remember_a_little(tmp_path):
    bench = wave_bench(tmp_path, 3, **FLAWLESS, frame_memory=0.03)
    shut = OPEN.copy()
    shut[2] = 0
    bright, remembered, forgotten = light(bench, [OPEN, shut, shut])
    assert (remembered / bright, forgotten) == pytest.approx((0.03**2, 0), rel=1e-4, abs=1e-12)

    hasty = wave_bench(tmp_path, 3, settling_time="0 s", repetition_rate="100 kHz")
    hasty.show(SHUT)
    assert hasty.count(2000) > 100


def test_the_room_drifts_over_hours_from_the_start_time(tmp_path):
    early, late = (wave_bench(tmp_path, 3, start_time=start).world for start in ("0 s", "5 h"))
    times_s = 300.0 * np.arange(600)
    temperature = np.array([early.temperature(time_s, 0) for time_s in times_s])
    assert 0.7 < abs(temperature).max() <= 1
    assert abs(np.diff(temperature)).max() < 0.1
    assert [late.temperature(time_s, 0) for time_s in times_s[:-60]] == pytest.approx(
        temperature[60:]
    )
    assert early.temperature(0, 30_000) == pytest.approx(temperature[:101].mean(), abs=0.02)


def test_a_resumed_run_draws_the_same_counts(tmp_path):
    bench = {"simulator": "wave", "frame_memory": 0, "start_time": "3 h"} | MISPLACED
    config = write_config(tmp_path, rounds=2, bench=bench | {"geometry": ALIGNED})
    whole = labtomo.acquire(config, tmp_path / "whole.h5")
    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(config, tmp_path / "parts.h5", progress=stop_after(7))
    parts = labtomo.acquire(config, tmp_path / "parts.h5", resume=True)
    assert (points(whole)["counts"] == points(parts)["counts"]).all()
    assert read_run(whole).true_state.trace() == pytest.approx(1)


def test_the_example_gives_a_wrong_state_until_it_is_aligned(tmp_path):
    example = ROOT / "configs" / "d6-psi3-wave.yaml"
    text = example.read_text().replace("dimension:", "rounds: 4\ndimension:")
    text += "  phase_range_pi: 2\n"  # which is what an uncalibrated run assumes
    places = "slm2: {offset_px: 2}, slm3: {offset_px: -3, mirror: true}, slm4: {offset_px: 4}"
    fidelities = []
    for name, geometry in (("lost", ""), ("found", f"  geometry: {{{places}}}\n")):
        (tmp_path / f"{name}.yaml").write_text(text + geometry)
        run = labtomo.acquire(tmp_path / f"{name}.yaml", tmp_path / f"{name}.h5")
        fidelities.append(labtomo.reconstruct(run, trials=0).fidelity)
    assert fidelities[0] < 0.75 < fidelities[1]


def test_work_that_points_share_does_not_change_their_light(tmp_path, rng):
    bench = wave_bench(tmp_path, 4, flaws="bad")
    optics, mask = bench.world.optics, random_masks(rng, 4)[0]
    for _ in range(60):
        mask = np.where(rng.random((4, 1)) < 0.25, random_masks(rng, 4)[0], mask)
        optics.temperature += 0.1 * (rng.random() < 0.25)
        shared = light(bench, [mask])[0]
        optics._fields.clear()
        assert optics.photons_at_pinhole() == shared
