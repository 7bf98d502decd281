from dataclasses import replace

import numpy as np
import pytest

from labtomo.bench import Geometry, Masks
from labtomo.benches.four_panels.alignment import bars

SLITS = Geometry(6, 800, 600, 32e-6, 3, 6, (2, -7, 0, 11), (False, True, True, False))


def rows(masks):
    return np.array([masks.frame(panel)[0] for panel in range(4)])


def test_the_usual_comb_is_the_slits_and_keeps_its_frames_pixel_by_pixel():
    grey = np.arange(1, 25, dtype=np.uint8).reshape(4, 6)
    drawn = bars.draw(SLITS, bars.BarPicture(bars.comb(SLITS), dict(enumerate(grey))))
    assert (rows(drawn) == rows(Masks(SLITS, grey))).all()
    assert (rows(bars.pixel_by_pixel(drawn, SLITS)) == rows(drawn)).all()


def test_a_flip_keeps_the_bars_on_their_columns_and_a_panels_edge_cuts_them():
    two = replace(SLITS, dimension=2)
    picture = bars.lit(teeth := bars.comb(two), teeth.open)
    for panel in (0, 2):
        turned = bars.flipped(two, panel, teeth)
        assert (rows(bars.draw(turned, picture)) == rows(bars.draw(two, picture))).all()
    at_edge = replace(SLITS, offsets_px=(-389, 0, 390, 0))
    drawn = bars.draw(at_edge, bars.lit(teeth := bars.comb(SLITS), teeth.open))
    assert min(map(drawn.geometry.first_column, range(4))) >= 0
    assert (rows(drawn) > 0).sum(axis=1).tolist() == [15, 0, 15, 0]


@pytest.mark.parametrize(("width", "pitch"), [(1, 2), (2, 10), (3, 6), (5, 6), (6, 12)])
def test_no_picture_opens_much_more_than_the_slits_or_outgrows_the_fpga(width, pitch):
    for dimension in range(2, 65):
        slits = replace(SLITS, dimension=dimension, slit_width_px=width, slit_pitch_px=pitch)
        for each in (bars.comb(slits), bars.window(slits)):
            assert each.count * each.width_px <= 1.25 * dimension * width
            assert len(bars.grating(each, 128)) <= 64
            assert 0 < each.width_px <= each.pitch_px
