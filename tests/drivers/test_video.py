"""The video SLMs under Xvfb. The screens are read back from the server's own frame buffers."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from contract import OPEN, BenchContract
from helpers import wait_until, write_config
from screens import NEEDS_SCREENS, read_screen, running, use_desktop, xvfb

import labtomo
from labtomo import InputError, InstrumentError
from labtomo.bench import Bench, Masks, VirtualClock
from labtomo.bench.backends import build_bench
from labtomo.config.experiment import read_experiment
from labtomo.drivers import video

pytestmark = NEEDS_SCREENS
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


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with xvfb(tmp_path_factory.mktemp("screens"), SIZES) as server:
        yield server


@pytest.fixture(autouse=True)
def desktop(server, monkeypatch):
    use_desktop(server, monkeypatch)


def video_slm(folder, dimension=3, **keys):
    bench = {
        "geometry": {"slm2": {"mirror": True}, "slm3": {"offset_px": -41}},
        "slm": {"driver": "video", "screens": [2, 3, 4, 5], "timeout": "20 s"} | keys,
        "aom": {"driver": "keysight-33500b", "address": "COM98", "high_level": "1 V"},
        "counter": {"driver": "sr400", "address": "COM99"},
    }
    experiment = write_config(folder, bench=bench, dimension=dimension, state=[1] * dimension)
    return build_bench(read_experiment(experiment)).slm


def hologram_bench(folder, screens, panels=2, **keys):
    holograms = {"panel_size_px": [800, 600], "regions": {"measurement": {"panel": panels}}}
    bench = {
        "source": "continuous",
        "encoding": "grating",
        "holograms": holograms,
        "slm": {"driver": "video", "screens": screens} | keys,
        "counter": {"driver": "sr400", "address": "COM99"},
    }
    return build_bench(read_experiment(write_config(folder, bench=bench)))


def two_holograms(bench):
    """Pictures that differ on the measuring panel alone."""
    encoding = bench.encoding
    prepared = encoding.preparing(np.array([1, 0.6j, -0.4]))
    masks = encoding.projecting(prepared, np.array([[1, 1j, 0.5], [0.2, -1, 1j]]))
    return [encoding.pictures(mask) for mask in masks]


def test_holograms_reach_their_screens_and_only_changes_are_sent(server, tmp_path, monkeypatch):
    bench, sent = hologram_bench(tmp_path, [5, 3], timeout="20 s"), []
    first, second = two_holograms(bench)
    with bench.slm as slm:
        ask, slm.setup = slm._ask, replace(slm.setup, clock=VirtualClock())

        def spy(command, argument=None, *rest, **options):
            if command == "draw":
                sent.append([change["panel"] for change in argument])
            return ask(command, argument, *rest, **options)

        monkeypatch.setattr(slm, "_ask", spy)
        for number, frames in enumerate([first, second, second, first, first]):
            if number == 4:
                slm.open()
            slm.show(frames)
            for panel, screen in enumerate([5, 3]):
                assert (read_screen(server, screen) == frames.frame(panel)).all()
            slm.verify()
        assert sent == [[0, 1], [1], [], [1], [0, 1]]
        assert slm.setup.clock.now_s() == pytest.approx(5 * slm.setup.settling_time_s)


def test_a_cover_on_an_unchanged_hologram_is_noticed(server, tmp_path):
    bench = hologram_bench(tmp_path, [4, 2], timeout="20 s")
    first, second = two_holograms(bench)
    with bench.slm as slm:
        slm.show(first)
        slm.show(second)
        with running([sys.executable, "-c", COVER]):
            wait_until(lambda: (read_screen(server, 4) != second.frame(0)).any())
            with pytest.raises(InstrumentError, match="screen of panel 1 does not hold its mask"):
                slm.verify()
            slm.show(first)  # which brings the panel to the top again
            assert (read_screen(server, 4) == first.frame(0)).all()


def test_windows_that_stop_reading_cannot_block_a_frame(tmp_path, monkeypatch):
    program = tmp_path / "stuck.py"
    program.write_text("import time\ninput()\nprint('OK stuck', flush=True)\ntime.sleep(60)\n")
    monkeypatch.setattr("labtomo.drivers.video._WINDOWS", program)
    bench = hologram_bench(tmp_path, [2, 3], timeout="0.1 s")
    with bench.slm as slm:
        process = slm._process
        with pytest.raises(InstrumentError, match="do not respond"):
            slm.display(two_holograms(bench)[0])
    assert process.returncode


def test_each_panel_needs_one_screen(tmp_path):
    assert hologram_bench(tmp_path, "HDMI-2", panels=1).slm.settings.screens == ("HDMI-2",)
    assert hologram_bench(tmp_path, 2, panels=1).slm.settings.screens == ("2",)
    with pytest.raises(InputError, match=r"experiment.yaml.*slm.*1 screen, and .* 2 panels; list"):
        hologram_bench(tmp_path, 2)
    with pytest.raises(InputError, match=r"2 screens, and the bench has 1 panel; .*'panel: 2'"):
        hologram_bench(tmp_path, [2, 3], panels=1)
    with pytest.raises(InputError, match=r"3 screens, and the bench has 4 panels; .*SLM1 to SLM4"):
        video_slm(tmp_path, screens=[2, 3, 4])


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


@pytest.mark.parametrize(
    ("stand_in", "error", "reason"),
    [
        ("QGuiApplication.platformName = lambda *_: 'wayland'", InputError, "choose an X11"),
        ("QScreen.name = lambda *_: 'XWAYLAND0'", InputError, "choose an X11"),
        ("QScreen.grabWindow = lambda *_: QPixmap()", InstrumentError, "does not hold its mask"),
    ],
    ids=["wayland", "xwayland", "unreadable"],
)
def test_screens_that_cannot_be_read_are_refused(stand_in, error, reason, tmp_path, monkeypatch):
    program = tmp_path / "windows.py"
    start = f"runpy.run_path({str(video._WINDOWS)!r}, run_name='__main__')"
    program.write_text(f"import runpy\nfrom PySide6.QtGui import *\n{stand_in}\n{start}", "utf-8")
    monkeypatch.setattr(video, "_WINDOWS", program)
    with pytest.raises(error, match=reason), video_slm(tmp_path, timeout="0.5 s"):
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
