"""A salvage restores what a checksum confirms, names the rest, and never restores a count."""

import json
import zipfile

import h5py
import numpy as np
import pytest
from flips import flip, flipped, outcome, spans, structure, without_record
from helpers import ROOT, write_config
from pages import Page, acquired

import labtomo
from labtomo.runfile.reader import read_image, read_run
from labtomo.runfile.repair import rebuilding

REALISTIC = {"simulator": "realistic", "seed": 1}
CHANNEL = {"dimension": 2, "state": None, "process": "identity", "bench": REALISTIC}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return acquired(tmp_path_factory.mktemp("finished"), bench=REALISTIC).read_bytes()


@pytest.fixture
def path(finished, tmp_path):
    (tmp_path / "run.h5").write_bytes(finished)
    return tmp_path / "run.h5"


def zeroed(image, span):
    return image[: span.start] + bytes(len(span)) + image[span.stop :]


def test_no_flipped_bit_costs_the_run(tmp_path, rng):
    path = acquired(tmp_path, stop_after=20, adaptive=True)
    image, sound = path.read_bytes(), read_run(path)
    places = spans(image)
    fixed = (
        "checksums/fixed",
        "config/identity",
        "sittings/0",
        "points/mask",
        "calibration/source",
    )
    later = sound.programme.plan.mask[19]
    offsets = [places[name][0] for name in (*fixed, "masks/grey", "checksums/kets")]
    offsets += [0, places["settings/ket"][48 * later]]
    for offset in offsets:
        assert outcome(path, flipped(image, offset, 6), sound, salvage=True) == "restored"
    assert (
        outcome(path, flipped(image, places["points/counts"][0], 0), sound, salvage=True) == "named"
    )
    for offset in [places["masks/grey"][12 * later], *rng.choice(structure(image), 8)]:
        assert outcome(path, flipped(image, offset, 3), sound, salvage=True) != "refused"


def test_the_error_names_the_way_and_the_warning_reaches_every_output(path, cli):
    before = json.loads(cli("reconstruct", path, "--trials", 0, "--json").out)
    flip(path, "calibration/phase_rad", 2100)
    damaged, told = path.read_bytes(), "damaged at /calibration/phase_rad. That was restored"
    refused = cli("reconstruct", path)
    assert (refused.status, "--salvage" in refused.err) == (2, True)
    after = json.loads(cli("reconstruct", path, "--trials", 0, "--json", "--salvage").out)
    assert told in after["warnings"].pop(0)
    assert after == before
    assert told in cli("export", path, "-o", "counts.csv", "--salvage").err
    assert told in " ".join(labtomo.load("counts.csv").warnings)
    assert told in Page.at(labtomo.report(path, trials=0, salvage=True).path).text
    assert "leave out --watch" in cli("report", path, "--watch", "--salvage").err
    assert path.read_bytes() == damaged


def test_the_way_is_named_only_where_it_helps(path, finished):
    flip(path, "config/text")
    assert "--salvage" in " ".join(labtomo.load(path).warnings)
    for name in ("points/counts", "events/text"):
        path.write_bytes(finished)
        flip(path, name)
        assert "--salvage" not in " ".join(labtomo.load(path).warnings)
    path.write_bytes(without_record(finished))
    flip(path, "sittings/0")
    for salvage in (False, True):
        with pytest.raises(labtomo.InputError, match=r"/sittings/0 .*; use a backup$"):
            labtomo.load(path, salvage=salvage)


def test_a_file_that_hdf5_cannot_open_loses_only_its_damaged_point_and_its_log(path, finished):
    sound = read_run(path)
    flip(path, "points/counts", 8 * 4)
    path.write_bytes(zeroed(path.read_bytes(), range(512))[: len(finished) // 2])
    run = read_run(path, salvage=True)
    assert run.damage.restored == ("its HDF5 structure",)
    assert (run.damage.points, run.damage.log) == ((4,), ("/events",))
    assert outcome(path, path.read_bytes(), sound, salvage=True) == "named"


def test_a_recovery_record_that_is_damaged_or_out_of_place_is_not_believed(path, finished):
    places = spans(finished)
    headless = zeroed(finished, range(512))
    for image in (flipped(headless, places["recovery"][-9], 3), headless[512:]):
        with pytest.raises(labtomo.InputError, match="damaged"):
            read_image(path, image, salvage=True)


@pytest.mark.parametrize(
    "keys",
    [
        {"bench": REALISTIC},
        {"bench": REALISTIC, "goal": "fidelity"},
        {"bench": REALISTIC | {"encoding": "grating", "holograms": {"panel_size_px": [256, 128]}}},
        CHANNEL,
    ],
)
def test_masks_and_kets_are_rebuilt_without_a_recovery_record(keys, tmp_path):
    path = acquired(tmp_path, **keys)
    image, sound = without_record(path.read_bytes()), read_run(path)
    places = spans(image)
    for name in ("masks/grey", "settings/ket", "checksums/masks", "calibration/amplitude"):
        assert outcome(path, zeroed(image, places[name]), sound, salvage=True) == "restored"


def test_a_rebuild_that_its_checksum_does_not_confirm_is_not_used(path, finished, monkeypatch):
    def wrong(rebuilt):
        return lambda *given: ((row, value[::-1]) for row, value in rebuilt(*given))

    monkeypatch.setattr(rebuilding, "masks", wrong(rebuilding.masks))
    monkeypatch.setattr(rebuilding, "kets", wrong(rebuilding.kets))
    plan = read_run(path).programme.plan
    path.write_bytes(without_record(finished))
    flip(path, "masks/grey", 12 * 2)
    flip(path, "settings/ket", 48 * 5 + 7, 6)
    damage = read_run(path, salvage=True).damage
    assert damage.fixed == ("/masks/grey (row 2)", "/settings/ket (row 5)")
    assert damage.points == tuple(np.flatnonzero(np.isin(plan.setting, (2, 5))))


def test_an_earlier_releases_run_gets_its_calibration_from_the_folder(tmp_path):
    with zipfile.ZipFile(ROOT / "tests" / "formats" / "version-2.zip") as archive:
        archive.extractall(tmp_path)
    path, folder = tmp_path / "run.h5", tmp_path / "example-calibration"
    sound = read_run(path)
    flip(path, "calibration/phase_rad", 7000)
    assert outcome(path, path.read_bytes(), sound, salvage=True) == "refused"
    assert outcome(path, path.read_bytes(), sound, salvage=True, calibration=folder) == "restored"


def test_a_damaged_mask_does_not_change_a_channels_inputs(tmp_path):
    path = acquired(tmp_path, **CHANNEL)
    sound = read_run(path).programme
    with h5py.File(path, "r+") as file:
        file["masks/grey"][0] = file["masks/grey"][1]
    damaged = read_run(path).programme
    inputs = [own.measuring(own.calibration).inputs for own in (sound, damaged)]
    assert np.array_equal(*inputs)


def test_a_calibration_is_fitted_again_from_damaged_sweeps(tmp_path):
    panel = {"panel_size_px": [256, 128], "period_px": 6.3, "prepare": False}
    bench = REALISTIC | {"source": "continuous", "encoding": "grating", "holograms": panel}
    first = labtomo.calibrate(write_config(tmp_path, bench=bench), tmp_path / "cal", seconds=400)
    flip(tmp_path / "cal" / "sweeps.h5", "points/mask")
    again = labtomo.refit_calibration(tmp_path / "cal", tmp_path / "again")
    assert again.digest == first.digest
    assert "In sweeps.h5: The run file is damaged at /points/mask" in again.caveats
