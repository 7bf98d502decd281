"""A damaged file is called damaged, with the place, and its sound points can still be used."""

import h5py
import numpy as np
import pytest
from flips import flip, flipped, outcome, spans, structure
from helpers import points, write_config
from pages import acquired

import labtomo
from labtomo.reporting.findings import Findings
from labtomo.reporting.page import judge
from labtomo.runfile import reader
from labtomo.runfile.reader import read_run


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return acquired(tmp_path_factory.mktemp("finished")).read_bytes()


@pytest.fixture
def path(finished, tmp_path):
    (tmp_path / "run.h5").write_bytes(finished)
    return tmp_path / "run.h5"


def test_a_flipped_bit_changes_nothing_or_is_named(tmp_path, rng):
    path = acquired(tmp_path, stop_after=20, adaptive=True)
    image, sound = path.read_bytes(), read_run(path)
    assert sound.programme.plan.stage[19] > 0
    assert not sound.programme.chosen.all()
    places = spans(image)
    alike = ("software/", "instruments/", "calibration/")
    offsets = [span[0] for name, span in places.items() if not name.startswith(alike)]
    offsets.append(places["calibration/amplitude"][100])
    later = sound.programme.plan.mask[19]
    offsets += [places["masks/chosen"][later], places["masks/grey"][12 * later]]
    offsets += [places[name][-1] for name in ("masks/chosen", "points/done", "checksums/points")]
    offsets += rng.choice(structure(image), 10).tolist()
    found = [outcome(path, flipped(image, at, rng.integers(8)), sound) for at in offsets]
    assert set(found) == {"same", "named", "refused"}


def test_a_damaged_point_is_left_out_and_then_measured_again(path, cli, tmp_path):
    before = points(path)
    flip(path, "points/counts", 8 * 4 + 1, 6)
    flip(path, "points/done", 7)
    done = cli("reconstruct", path, "--trials", 0)
    assert done.status == 0
    assert "damaged: point 4 is left out" in done.err
    assert "completed, but its file is damaged" in str(
        judge(Findings.of(labtomo.reconstruct(path, trials=0))).checks
    )
    others = np.arange(27) != 4
    assert labtomo.load(path).measurements.counts.sum() == before["counts"][others].sum()
    run = read_run(labtomo.acquire(write_config(tmp_path), path, resume=True))
    assert run.complete
    assert not run.damage
    assert (run.readings.sitting == ~others).all()
    assert (run.readings.counts[others] == before["counts"][others]).all()
    assert run.readings.counts[4] < 2**14
    assert [event.kind for event in run.events if "point 4" in event.text] == ["damage"]


@pytest.mark.parametrize(
    ("name", "status"), [("masks/grey", 2), ("state/ket", 2), ("config/text", 0)]
)
def test_damaged_fixed_data_is_named_and_never_stored_afresh(name, status, path, cli, tmp_path):
    flip(path, name)
    damaged = path.read_bytes()
    done = cli("reconstruct", path, "--trials", 0)
    assert (done.status, f"/{name}" in done.err) == (status, True)
    for refused in (
        cli("acquire", write_config(tmp_path), "-o", path, "--resume"),
        cli("masks", path, "-o", "masks"),
    ):
        assert (refused.status, f"/{name}" in refused.err) == (2, True)
    assert path.read_bytes() == damaged


def test_a_damaged_mask_costs_only_its_own_points(tmp_path):
    path = acquired(tmp_path, dimension=4, state=[1, "0.6j", "0.5-0.7j", 0.3], adaptive=True)
    plan = read_run(path).programme.plan
    flip(path, "masks/grey", 16 * plan.mask[-1], 7)
    result = labtomo.reconstruct(path, trials=0)
    assert result.dataset.run.damage.points == tuple(np.flatnonzero(plan.mask == plan.mask[-1]))
    assert f"damaged at /masks/grey (row {plan.mask[-1]})" in " ".join(result.warnings)
    assert result.fidelity > 0.99


def test_points_wiped_from_a_complete_run_are_missed(path):
    with h5py.File(path, "r+") as file:
        file["points/done"][25:] = file["checksums/points"][25:] = 0
    assert read_run(path).damage.points == (25, 26)


def test_a_status_met_in_the_middle_of_its_write_is_no_damage(path, finished, monkeypatch):
    with h5py.File(path, "r+") as file:
        file["status"][()] = b"comning"
    assert read_run(path).damage.log == ("/status",)
    monkeypatch.setattr(reader.time, "sleep", lambda _: path.write_bytes(finished))
    assert not read_run(path).damage
