import numpy as np
import pytest

import labtomo
from labtomo import InputError

LEVELS = np.arange(256)
MANIFEST = "format_version: 2\ncreated: 2025-01-31\nwavelength: 690 nm\ndimension: 6\n"


def read(folder, header="", row=str, levels=(), **panels):
    (folder / "own.csv").write_text("\n".join([header, *(f"{g},{row(g)}" for g in levels)]))
    panels = dict.fromkeys(("slm1", "slm2", "slm3", "slm4"), "nominal") | panels
    lines = "".join(f"{key}: {value}\n" for key, value in panels.items())
    (folder / "calibration.yaml").write_text(MANIFEST + lines)
    return labtomo.read_calibration(folder)


@pytest.mark.parametrize(
    ("header", "per_rad"),
    [("Gray Level,Phase", 1), ("level,phase (deg)", 180 / np.pi), ("GL,Phase/pi", 1 / np.pi)],
)
def test_a_scan_of_phase_alone_that_ends_at_250(header, per_rad, tmp_path):
    own = read(tmp_path, header, lambda g: 0.03 * g * per_rad, range(0, 251, 10), slm4="own.csv")
    assert own.phase_rad[3] == pytest.approx(0.03 * LEVELS)
    assert own.amplitude[3] == pytest.approx(1)
    assert "covers the levels 0 to 250" in own.caveats


def test_intensity_becomes_amplitude(tmp_path):
    own = read(tmp_path, "gray,intensity", lambda g: (g - 1) ** 2, range(1, 257), slm1="own.csv")
    assert own.response[0] == pytest.approx(LEVELS / 255)


def test_just_the_level_that_gives_two_pi(tmp_path):
    own = read(tmp_path, slm2="2 pi at 212", slm4=230)
    assert own.phase_rad[1::2] == pytest.approx(2 * np.pi * LEVELS / [[212], [230]])
    assert own.amplitude[0] == pytest.approx(LEVELS / 255)
    assert "2 pi at level 212" in own.caveats
    with pytest.raises(InputError, match="on slm2 or slm4"):
        read(tmp_path, slm1="2 pi at 212")


@pytest.mark.parametrize(
    ("header", "last", "panel", "message"),
    [
        ("gray,phase", 250, "slm2", "the unit of 'phase' is not clear"),
        ("gray,phase_rad", 230, "slm2", "they run from 0 to 230"),
        ("gray,phase_rad", 250, "slm1", "'amplitude' is missing"),
    ],
)
def test_what_cannot_be_assumed_is_refused(header, last, panel, message, tmp_path):
    with pytest.raises(InputError, match=f"own.csv, line 1: .*{message}"):
        read(tmp_path, header, lambda g: g / 125, range(0, last + 1, 10), **{panel: "own.csv"})
