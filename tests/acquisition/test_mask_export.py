import csv
import warnings
from dataclasses import replace

import h5py
import numpy as np
import pytest
from helpers import points, write_config
from matplotlib.image import imread
from pages import rewrite

import labtomo
from labtomo.acquisition.mask_export import export_masks
from labtomo.runfile.reader import read_run

GEOMETRY = {"panel_size_px": [64, 5], "slm3": {"mirror": True, "offset_px": -9}}
GEOMETRY |= {"slm2": {"offset_px": -24}, "slm4": {"offset_px": 25}}  # the edges cut their stripes


@pytest.fixture
def config(tmp_path):
    return write_config(tmp_path, bench={"simulator": "ideal", "geometry": GEOMETRY})


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_pictures_and_tables_agree_with_the_run(config, tmp_path, cli):
    run = labtomo.acquire(config, tmp_path / "run.h5")
    assert cli("masks", run, "-o", "masks").status == 0
    with h5py.File(run) as file:
        grey = file["masks/grey"][()]
    drawn = {}
    for row in table(tmp_path / "masks/slits.csv"):
        mask, slm, slit, left, width, level = map(int, list(row.values())[:6])
        assert level == grey[mask, slm - 1, slit]
        assert 0 <= left < left + width <= 64
        assert width == (3 if slm % 2 else 4 if (slm, slit) in ((2, 0), (4, 2)) else 5)
        drawn.setdefault(row["picture"], np.zeros((5, 64)))[:, left : left + width] = level
        if (slm, slit) == (3, 0):
            assert left == (64 - 15) // 2 - 9 + 12
    assert len(drawn) == 4 * len(grey)
    for name, picture in drawn.items():
        assert np.array_equal(np.rint(255 * imread(tmp_path / "masks" / name)), picture)
    order = [int(row["mask"]) for row in table(tmp_path / "masks/points.csv")]
    assert order == points(run)["mask"].tolist()

    export_masks(config, tmp_path / "planned")
    for path in (tmp_path / "masks").iterdir():
        assert path.read_bytes() == (tmp_path / "planned" / path.name).read_bytes()


def test_masks_that_an_adaptive_run_has_not_chosen_are_left_out(tmp_path):
    config = write_config(tmp_path, adaptive=True, rounds=10)
    planned = export_masks(config, tmp_path / "planned")
    measured = export_masks(labtomo.acquire(config, tmp_path / "run.h5"), tmp_path / "measured")
    assert 9 <= planned < measured
    assert all(int(row["mask"]) < measured for row in table(tmp_path / "planned/points.csv"))
    assert len(table(tmp_path / "planned/points.csv")) < len(points(tmp_path / "run.h5")["mask"])


def test_nothing_is_overwritten(config, tmp_path, cli):
    (tmp_path / "masks").mkdir()
    (tmp_path / "masks/slits.csv").write_text("precious")
    assert cli("masks", config, "-o", "masks").status == 2
    assert (tmp_path / "masks/slits.csv").read_text() == "precious"


@pytest.mark.parametrize("damage", [{"width_px": 10**12}, {"mirrors": []}, {"dimension": "x"}])
def test_a_damaged_geometry_is_refused(damage, config, tmp_path, cli):
    run = labtomo.acquire(config, tmp_path / "run.h5")
    stored = read_run(run)
    setup = stored.sittings[0].setup
    setup = replace(setup, geometry=replace(setup.geometry, **damage))
    with warnings.catch_warnings(action="ignore"):  # of storing a value of the wrong type
        rewrite(run, sittings=(replace(stored.sittings[0], setup=setup),))
    assert cli("masks", run, "-o", "masks").status == 2
    assert not (tmp_path / "masks").exists()
