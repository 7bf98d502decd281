"""Images that are flipped, inverted or turned on their way to a measuring hologram."""

import numpy as np
import pytest
import yaml
from flawed import about
from helpers import ROOT
from hologram_lab import lab

import labtomo
from labtomo.benches.holograms.encoding.trend import ROTATION, rotation_in

QUTRITS = {"dimension": 9, "subsystems": [3, 3]}
EVEN = {"state": [1, 1, 1]}


def measured(config):
    """The result, and the true fidelity."""
    result = labtomo.reconstruct(labtomo.acquire(config, config.with_suffix(".h5")), trials=0)
    return result, labtomo.fidelity(result.target, result.dataset.run.true_state)


def regions_in(path):
    return yaml.safe_load(path.read_text())["bench"]["holograms"]["regions"]


def test_a_left_right_flip_alone_changes_the_sign_of_odd_charges(tmp_path):
    holograms = {"regions": {"b": {"mirror": True}}}
    bench = {"simulator": "ideal", "pump_waist": "0.72 mm"}
    result, truth = measured(
        lab(tmp_path, "pair", "oam", keys=QUTRITS, holograms=holograms, **bench)
    )
    assert truth == pytest.approx(1 / 9, abs=0.03)
    assert result.fidelity == pytest.approx(truth, abs=0.01)


@pytest.mark.parametrize(("mirror", "rotation_deg"), [(False, 0), (True, 0), (False, 180)])
def test_align_finds_which_modes_pair_up(mirror, rotation_deg, tmp_path):
    images = {"true_mirrors": {"b": mirror}, "true_rotations_deg": {"b": rotation_deg}}
    config = lab(tmp_path, "pair", "oam", keys=QUTRITS, pump_waist="0.48 mm", **images)
    aligned = labtomo.align(config, tmp_path / "aligned.yaml")
    assert all(finding.ok for finding in aligned.findings)
    second = regions_in(aligned.path)["b"]
    assert second["mirror"] is not mirror
    assert second.get("rotation_deg", 0) == 180 - rotation_deg


@pytest.mark.parametrize(("layout", "mirror"), [("two", False), ("two", True), ("one", True)])
def test_align_and_check_find_an_inverted_image(layout, mirror, tmp_path):
    images = {"true_mirrors": {"measurement": mirror}, "true_rotations_deg": {"measurement": 180}}
    config = lab(tmp_path, layout, "oam", **images)
    aligned = labtomo.align(config, tmp_path / "aligned.yaml")
    found = regions_in(aligned.path)["measurement"]
    assert (found["mirror"], found["rotation_deg"]) == (mirror, 180)
    assert measured(aligned.path)[0].fidelity > 0.9
    assert all(finding.ok for finding in labtomo.check(aligned.path))
    aligned.path.write_text(
        aligned.path.read_text().replace("rotation_deg: 180", "rotation_deg: 0")
    )
    assert any("wrong way round" in finding.text for finding in labtomo.check(aligned.path))


@pytest.mark.parametrize("angle_deg", [6, 60])
def test_a_turned_image_is_not_undone_in_the_prepared_state(angle_deg, tmp_path):
    bench = {"simulator": "realistic", "true_rotations_deg": {"measurement": angle_deg}}
    found = labtomo.calibrate(lab(tmp_path, "two", "oam", **bench), tmp_path / "cal")
    assert abs(np.degrees(found.tables[ROTATION][0])) == pytest.approx(angle_deg, abs=1.5)
    keys = EVEN | {"calibration": "cal"}
    result, truth = measured(lab(tmp_path, "two", "oam", keys=keys, **bench))
    assert truth > 0.997
    assert result.fidelity_unbiased == pytest.approx(truth, abs=0.01)


def test_the_stated_rotation_draws_what_the_simulator_turns(tmp_path):
    holograms = {"regions": {"measurement": {"rotation_deg": 50, "mirror": True}}}
    config = lab(tmp_path, "two", "oam", simulator="ideal", holograms=holograms)
    assert measured(config)[0].fidelity > 0.995


def test_a_calibration_is_refused_for_another_rotation(tmp_path):
    labtomo.calibrate(lab(tmp_path, "two", "oam", simulator="ideal"), tmp_path / "cal", seconds=300)
    manifest = tmp_path / "cal" / "calibration.yaml"
    lines = manifest.read_text().splitlines(keepends=True)
    manifest.write_text("".join(line for line in lines if "rotation_deg" not in line))
    holograms = {"regions": {"measurement": {"rotation_deg": 180}}}
    config = lab(tmp_path, "two", "oam", keys={"calibration": "cal"}, holograms=holograms)
    with pytest.raises(labtomo.InputError, match="this was 0, and the run has 180"):
        labtomo.dry_run(config)


@pytest.mark.parametrize("charges", [(-1, 1), (-1, 0, 1), (-2, -1, 0, 1, 2), (-1, 0, 1, 2)])
def test_a_rotation_is_told_from_a_curved_wavefront(charges):
    phases_rad = 0.2 * np.array(charges) + 0.3 * np.abs(charges) + 1
    assert rotation_in(charges, phases_rad) == pytest.approx(0.2)
    assert rotation_in((0, 1, 2), phases_rad[:1].repeat(3)) is None


def test_a_real_bench_is_asked_for_what_counts_cannot_show(tmp_path):
    keys = yaml.safe_load((ROOT / "configs" / "real-pair.yaml").read_text())
    holograms = keys["bench"]["holograms"]

    def warnings():
        (tmp_path / "real.yaml").write_text(yaml.safe_dump(keys))
        return labtomo.dry_run(tmp_path / "real.yaml").warnings

    assert not about(warnings(), "which way round")
    del holograms["regions"]
    assert about(warnings(), "which way round")
    keys |= {"dimension": 3, "state": [1, 1, 1], "subsystems": None}
    assert about(warnings(), "no beam_waist")
    holograms["beam_waist"] = "3 mm"
    assert not about(warnings(), "no beam_waist")
