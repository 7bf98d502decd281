import csv
import warnings
from dataclasses import replace

import h5py
import numpy as np
import pytest
from helpers import points, start, write_config
from matplotlib.image import imread
from pages import acquired, rewrite
from PIL import Image

import labtomo
from labtomo.bench.panels.correction import packed, read_correction
from labtomo.operations.masks import export_masks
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


def holograms(**keys):
    small = {"panel_size_px": [400, 200], "period_px": 5}
    bench = {"simulator": "ideal", "encoding": "grating", "source": "continuous", "modes": "oam"}
    return bench | {"holograms": small | keys}


def test_a_run_file_alone_rebuilds_the_holograms_that_were_sent(tmp_path, rng):
    levels = "".join(f"{grey},{7 * (grey / 255) ** 1.3}\n" for grey in range(0, 256, 5))
    (tmp_path / "curve.csv").write_text(f"grey,phase_rad\n{levels}")
    Image.fromarray(rng.integers(0, 30, (200, 400), np.uint8)).save(tmp_path / "flat.bmp")
    keys = {"phase_table": "curve.csv", "regions": {"measurement": {"panel": 2}}}
    config = write_config(tmp_path, bench=holograms(**keys, correction="flat.bmp"), rounds=1)
    job, sent = labtomo.dry_run(config), {}
    shown, show = [], job.bench.world.show
    job.bench.world.show = lambda frames: (shown.append(frames), show(frames))
    job.run(tmp_path / "run.h5", progress=lambda now: sent.setdefault(now.done - 1, shown[-1]))
    export_masks(config, tmp_path / "planned")
    export_masks(write_config(tmp_path, bench=holograms(**keys), rounds=1), tmp_path / "plain")
    for name in "curve.csv", "flat.bmp", "experiment.yaml":
        (tmp_path / name).unlink()

    # In a process of its own, which remembers no picture.
    out, err = start("masks", "run.h5", "-o", "masks", cwd=tmp_path).communicate()
    assert out.endswith(" masks of two pictures, modes.csv and points.csv\n"), err
    order = table(tmp_path / "masks/points.csv")
    assert len(order) == len(job.programme.plan) >= 9
    for row in order:
        for slm, frame in enumerate(sent[int(row["point"])], 1):
            name = f"mask-{int(row['mask']):04d}-slm{slm}.png"
            assert np.array_equal(Image.open(tmp_path / "masks" / name), frame)
            assert not np.array_equal(Image.open(tmp_path / "plain" / name), frame)
    for path in (tmp_path / "masks").iterdir():
        assert path.read_bytes() == (tmp_path / "planned" / path.name).read_bytes()


def test_the_table_of_holograms_has_each_modes_amplitude(tmp_path, cli):
    config = write_config(tmp_path, bench=holograms(charges=[2, 0, -1]), rounds=1)
    assert "masks of one picture, modes.csv and" in cli("masks", config, "-o", "masks").out
    assert not (tmp_path / "masks/slits.csv").exists()
    rows = table(tmp_path / "masks/modes.csv")
    assert list(rows[0]) == ["mask", "slm", "region", "mode", "l", "real", "imag", "picture"]
    assert [(row["region"], int(row["l"])) for row in rows[:6]] == [
        (region, charge) for region in ("preparation", "measurement") for charge in (2, 0, -1)
    ]
    prepared = np.array([complex(float(row["real"]), float(row["imag"])) for row in rows[:3]])
    assert prepared / prepared[0] == pytest.approx([1, 0.6j, 0.5 - 0.7j], abs=1e-3)
    pictures = {path.name for path in (tmp_path / "masks").glob("*.png")}
    assert {row["picture"] for row in rows} == pictures


@pytest.mark.parametrize("text", ["abcd", packed(np.zeros((5, 5), np.uint8))], ids=["junk", "size"])
def test_a_damaged_correction_is_refused(text, tmp_path, cli):
    run = acquired(tmp_path, 1, bench=holograms(), rounds=1)
    (sitting,) = read_run(run).sittings
    layout = sitting.setup.holograms.with_region("preparation", correction=text)
    rewrite(run, sittings=(replace(sitting, setup=replace(sitting.setup, holograms=layout)),))
    outcome = cli("masks", run, "-o", "masks")
    assert outcome.status == 2 and "run.h5: the stored wavefront correction" in outcome.err
    assert not (tmp_path / "masks").exists()


LEVELS = np.arange(256, dtype=np.uint8).reshape(8, 32)


def with_palette(levels):
    """The palette is out of order, so that an index is not its grey level."""
    picture = Image.fromarray(255 - levels).convert("P")
    picture.putpalette(np.repeat(np.arange(255, -1, -1), 3).tolist())
    return picture


def saved(path, content):
    if isinstance(content, list):
        content[0].save(path, save_all=True, append_images=content[1:])
    elif path.suffix == ".npy":
        np.save(path, content)
    else:
        (content if isinstance(content, Image.Image) else Image.fromarray(content)).save(path)
    return path


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("grey.BMP", LEVELS),
        ("palette.bmp", with_palette(LEVELS)),
        ("rgb.bmp", np.dstack([LEVELS] * 3)),
        ("rgba.png", np.dstack([*[LEVELS] * 3, np.full_like(LEVELS, 255)])),
        ("deep.png", LEVELS.astype(np.uint16) * 256),
        ("deep.tif", LEVELS.astype(np.uint16) * 256),
        ("big-endian.tif", (LEVELS.astype(np.uint16) * 256).astype(">u2")),
        ("levels.npy", np.asfortranarray(LEVELS)),
        ("radians.npy", (LEVELS / 256 - 3) * 2 * np.pi),
    ],
)
def test_a_correction_is_read_as_makers_save_it(name, content, tmp_path):
    assert np.array_equal(read_correction(saved(tmp_path / name, content), 32, 8), LEVELS)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("ten-bits.png", LEVELS.astype(np.uint16) * 4, "its levels end at 1020; scale"),
        ("levels.npy", LEVELS.astype(float), "look like grey levels"),
        ("pages.tif", [Image.fromarray(LEVELS)] * 2, "holds 2 pictures"),
        ("colour.png", np.dstack([LEVELS, LEVELS, 255 - LEVELS]), "not a grey picture"),
        ("float.tif", LEVELS.astype(np.float32), "not a grey picture"),
        ("turned.bmp", LEVELS.T, "has 8 x 32 pixels"),
    ],
)
def test_a_correction_that_could_be_misread_is_refused(name, content, words, tmp_path):
    with pytest.raises(labtomo.InputError, match=f"{name}: .*{words}"):
        read_correction(saved(tmp_path / name, content), 32, 8)
