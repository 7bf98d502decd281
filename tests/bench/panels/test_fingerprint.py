"""A wavefront correction is known by its pixels, however a computer compresses them."""

import base64
import hashlib
import io
import zipfile
import zlib

import numpy as np
import pytest
from helpers import ROOT, points
from PIL import Image

import labtomo
from labtomo.bench.panels.correction import fingerprint, packed
from labtomo.benches.holograms.calibration.reading import layout_of

needs_zlib = pytest.mark.skipif("zlib-ng" in zlib.ZLIB_RUNTIME_VERSION, reason="has only zlib-ng")


def packed_elsewhere(levels):
    stream = io.BytesIO()
    Image.fromarray(np.ascontiguousarray(levels)).save(stream, "PNG", compress_level=1)
    return base64.b64encode(stream.getvalue()).decode()


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A run and its calibration from Linux, on a computer that compresses differently."""
    with zipfile.ZipFile(ROOT / "tests/formats/version-2-holograms.zip") as archive:
        archive.extractall(tmp_path)
    monkeypatch.setattr("labtomo.benches.holograms.regions.packed", packed_elsewhere)
    return tmp_path


def change_a_pixel(path):
    levels = np.array(Image.open(path))
    levels[5, 7] ^= 1
    Image.fromarray(levels).save(path)


def test_the_fingerprint_is_of_the_pixels(rng):
    levels = rng.integers(0, 9, (30, 40), np.uint8)
    here, there = (fingerprint(pack(levels), 40, 30) for pack in (packed, packed_elsewhere))
    assert str(here) == str(there)
    assert here != fingerprint(packed(levels[::-1]), 40, 30)
    assert here != fingerprint("", 40, 30)
    assert here != fingerprint("damaged", 40, 30)
    assert here == hashlib.sha256(packed(levels).encode()).hexdigest()[:12]


@needs_zlib
def test_a_whole_panels_picture_matches_its_older_fingerprint_from_linux():
    rows, columns = np.indices((600, 800))
    levels = ((rows**2 * columns + columns**3) // 7 % 251).astype(np.uint8)  # several PNG chunks
    assert fingerprint(packed_elsewhere(levels), 800, 600) == "8ef8529e28a6"


@needs_zlib
def test_a_stored_calibration_and_run_are_accepted_elsewhere(lab, caplog):
    assert points(labtomo.acquire(lab / "pair.yaml", lab / "pair.h5", resume=True))["done"].all()
    assert "cannot tell" not in caplog.text
    change_a_pixel(lab / "flat.png")
    with pytest.raises(labtomo.InputError, match=r"a\.correction.*for other holograms"):
        labtomo.dry_run(lab / "pair.yaml")


def test_a_python_without_zlib_warns_and_names_the_cure(lab, monkeypatch, caplog):
    monkeypatch.setattr(zlib, "ZLIB_RUNTIME_VERSION", "1.3.1.zlib-ng")
    monkeypatch.setattr(zlib, "compressobj", lambda usual=zlib.compressobj, **_: usual(2))
    programme = labtomo.dry_run(lab / "pair.yaml").programme
    layout = layout_of(programme.setup.identity())
    manifest = lab / "cal" / "calibration.yaml"
    text = manifest.read_text("utf-8")
    for key, older in ("a.correction", "1d01c829b91a"), ("b.correction", "27edc94a5e8c"):
        assert f"write '{key}: {layout[key]}'" in caplog.text
        text = text.replace(older, layout[key])
    manifest.write_text(text, "utf-8")
    caplog.clear()
    cured = labtomo.dry_run(lab / "pair.yaml").programme
    assert cured.calibration.digest == programme.calibration.digest
    assert "cannot tell" not in caplog.text
    change_a_pixel(lab / "flat.png")
    with pytest.raises(labtomo.InputError, match="for other holograms"):
        labtomo.dry_run(lab / "pair.yaml")
