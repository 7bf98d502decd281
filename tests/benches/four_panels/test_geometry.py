import numpy as np
import pytest
from helpers import write_config

import labtomo
from labtomo.bench import Masks


def fitted(tmp_path, **geometry):
    config = write_config(tmp_path, bench={"simulator": "ideal", "geometry": geometry})
    return labtomo.dry_run(config).bench.setup.geometry


def test_frames_pixel_for_pixel(tmp_path):
    geometry = fitted(tmp_path, panel_size_px=[19, 2], slm2={"offset_px": -2, "mirror": True})
    masks = Masks(geometry, np.array([[1, 2, 3]] * 4, dtype=np.uint8))
    pictures = [["".join(map(str, row)) for row in masks.frame(panel)] for panel in (0, 1)]
    assert pictures == [["0011100022200033300"] * 2, ["3333022222011111000"] * 2]


@pytest.mark.parametrize(
    ("geometry", "message", "cure"),
    [
        (
            {"pixel_pitch": "36 um"},
            "2.67 pixels.*slit_width: 108 um and slit_pitch: 180 um",
            {"slit_width": "108 um", "slit_pitch": "180 um"},
        ),
        ({"panel_size_px": [13, 9]}, "span 15 pixels.*pitch: 160 um", {"slit_pitch": "160 um"}),
        ({"slit_width": "192 um"}, "no gap.*slit_width: 160 um", {"slit_width": "160 um"}),
        ({"slm3": {"offset_px": 500}}, "offset that fits is 393", {"slm3": {"offset_px": 393}}),
        ({"panel_size_px": [4, 9]}, "at least 5 pixels", {"panel_size_px": [800, 9]}),
    ],
)
def test_a_misfit_is_refused_with_a_geometry_that_fits(geometry, message, cure, tmp_path):
    with pytest.raises(labtomo.InputError, match=message):
        fitted(tmp_path, **geometry)
    assert fitted(tmp_path, **geometry | cure).dimension == 3
