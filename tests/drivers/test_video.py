"""The video SLMs under Xvfb. The screens are read back from the server's own frame buffers."""

import os
import shutil
import struct
import subprocess
import sys
from contextlib import contextmanager
from importlib.util import find_spec

import numpy as np
import pytest
from contract import OPEN, BenchContract
from helpers import wait_until, write_config

import labtomo
from labtomo import InputError, InstrumentError
from labtomo.bench import Bench, Masks
from labtomo.bench.backends import build_bench
from labtomo.config.experiment import read_experiment

pytestmark = [
    pytest.mark.skipif(not shutil.which("Xvfb"), reason="Xvfb is not installed"),
    pytest.mark.skipif(not find_spec("PySide6"), reason="the video extra is not installed"),
]
SIZES = ["800x600x24"] * 5 + ["640x480x24", "800x600x16"]
COVER = """
from PySide6.QtGui import *
from PySide6.QtCore import Qt
app = QGuiApplication([])
window = QRasterWindow()
window.setScreen(app.screens()[3])
window.setFlags(Qt.WindowType.X11BypassWindowManagerHint)
window.setGeometry(350, 10, 100, 100)
window.show()
app.exec()
"""


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("screens")
    screens = [word for n, size in enumerate(SIZES) for word in ("-screen", str(n), size)]
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset", "-fbdir", folder]
    with running([*command, *screens], stdout=subprocess.PIPE, text=True) as process:
        yield folder, process.stdout.readline().strip()


@pytest.fixture(autouse=True)
def desktop(server, monkeypatch):
    for name in [name for name in os.environ if name.startswith(("QT_", "WAYLAND"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("DISPLAY", f":{server[1]}")
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")


def read_screen(server, number):
    """Red, green and blue (3, height, width) of a screen, numbered from 1, from its XWD file."""
    dump = (server[0] / f"Xvfb_screen{number - 1}").read_bytes()
    width, height = struct.unpack_from(">2I", dump, 16)
    pixels = np.frombuffer(dump[-4 * width * height :], np.uint8).reshape(height, width, 4)
    return pixels[..., :3].transpose(2, 0, 1)


def video_slm(folder, dimension=3, **keys):
    bench = {
        "geometry": {"slm2": {"mirror": True}, "slm3": {"offset_px": -41}},
        "slm": {"driver": "video", "screens": [2, 3, 4, 5], "timeout": "20 s"} | keys,
        "aom": {"driver": "keysight-33500b", "address": "COM98", "high_level": "1 V"},
        "counter": {"driver": "sr400", "address": "COM99"},
    }
    experiment = write_config(folder, bench=bench, dimension=dimension, state=[1] * dimension)
    return build_bench(read_experiment(experiment)).slm


def test_every_grey_level_reaches_its_screen_pixel_for_pixel(server, tmp_path, rng):
    screens = [4, 1, 5, 2]  # the pointer rests in the middle of screen 1, so it would show
    with video_slm(tmp_path, 64, screens=screens, allow_primary=True) as slm:
        assert slm.identity().startswith("video screens 4 (")
        for _ in range(3):
            masks = Masks(slm.setup.geometry, rng.permutation(256).astype(np.uint8).reshape(4, 64))
            slm.display(masks)
            for panel, screen in enumerate(screens):
                assert (read_screen(server, screen) == masks.frame(panel)).all()
            slm.verify()


def test_a_covered_panel_is_noticed_and_repaints_itself_unasked(server, tmp_path):
    with video_slm(tmp_path) as slm:
        masks = Masks(slm.setup.geometry, np.full((4, 3), 200, dtype=np.uint8))
        slm.display(masks)
        with running([sys.executable, "-c", COVER]):
            wait_until(lambda: (read_screen(server, 4) != masks.frame(2)).any())
            with pytest.raises(InstrumentError, match="SLM3 does not hold its mask"):
                slm.verify()
        # Nothing calls the driver here, as during a burst.
        wait_until(lambda: (read_screen(server, 4) == masks.frame(2)).all())


@pytest.mark.parametrize(
    ("screen", "scale", "reason"),
    [
        (1, "1", "operator's own"),
        (6, "1", "is not 800 x 600"),
        (7, "1", "256 grey levels"),
        (2, "1.25", "scaled to 125%"),
        ("HDMI-9", "1", "no screens are called 'HDMI-9'; choose from 1 "),
    ],
)
def test_unfit_screens_are_refused(screen, scale, reason, tmp_path, monkeypatch):
    monkeypatch.setenv("QT_SCALE_FACTOR", scale)
    with (
        pytest.raises(InstrumentError, match=reason),
        video_slm(tmp_path, screens=[screen, 3, 4, 5]),
    ):
        pass


def test_one_screen_cannot_serve_twice(tmp_path):
    with pytest.raises(InputError, match="one screen twice"):
        video_slm(tmp_path, screens=[2, 3, 3, 4])


def test_lost_windows_raise_and_open_again(tmp_path):
    with video_slm(tmp_path) as slm:
        slm._process.kill()
        with pytest.raises(InstrumentError, match="windows are gone"):
            slm.verify()
        slm.open()
        slm.verify()


class TestVideo(BenchContract):
    @pytest.fixture
    def bench(self, server, tmp_path):
        """The simulated light passes through whatever is on the screens."""
        slm = video_slm(tmp_path)
        geometry = {"slm2": {"mirror": True}, "slm3": {"offset_px": -41}}
        optics = {"simulator": "ideal", "geometry": geometry}
        simulator = labtomo.dry_run(write_config(tmp_path, bench=optics)).bench
        simulator.show(OPEN)
        simulator.set_attenuators()
        arm = simulator.counter.arm

        def look_then_arm(gates):
            simulator.world.show([read_screen(server, number)[0] for number in (2, 3, 4, 5)])
            arm(gates)

        simulator.counter.arm = look_then_arm
        return Bench(slm, simulator.aom, simulator.counter, slm.setup)
