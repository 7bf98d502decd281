"""The FPGA driver talks to the Verilog itself, running under Icarus."""

import importlib.util
import re
import shutil
import subprocess
import threading
import zipfile
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOT
from wiring import wired

from labtomo import InstrumentError
from labtomo.bench import Geometry, Masks, Setup, VirtualClock
from labtomo.drivers import fpga

SOURCES = sorted((ROOT / "drivers" / "gateware").glob("*.v"))
SMALL = {"CLOCK_HZ": 921600, "WIDTH": 219, "HEIGHT": 8, "H_FRONT": 2, "H_SYNC": 4, "H_BACK": 3}
NARROW = Geometry(5, 219, 8, 32e-6, 2, 5, (-98, 0, 7, 99), (False, True, False, True))
# On SLM2 the first stripe is cut off at the left, and on SLM4 the last at the right.
WIDE = Geometry(5, 219, 8, 32e-6, 2, 9, (3, -89, 7, 91), (False, True, True, False), 3)


@pytest.fixture
def release_1(tmp_path):
    """The first release's gateware and FPGA driver."""
    with zipfile.ZipFile(ROOT / "tests" / "compatibility" / "release-1-fpga.zip") as archive:
        archive.extractall(tmp_path)
    name, path = "labtomo.drivers.fpga_1", tmp_path / "fpga.py"
    spec = importlib.util.spec_from_file_location(name, path)
    spec.loader.exec_module(driver := importlib.util.module_from_spec(spec))
    return SimpleNamespace(driver=driver, sources=sorted(tmp_path.glob("gateware/*.v")))


def needs(tool):
    return pytest.mark.skipif(not shutil.which(tool), reason=f"{tool} is not installed")


class IcarusLine:
    """Stands in for pymeasure's adapter."""

    def __init__(self, process):
        self.process, self.unread = process, b""

    def write_bytes(self, content):
        print(f"{len(content):x}", content.hex(" "), file=self.process.stdin, flush=True)
        self.unread += bytes.fromhex(self.process.stdout.readline())

    def read_bytes(self, count, break_on_termchar):
        reply, end, self.unread = self.unread.partition(b"\xc0")
        return reply + end


@contextmanager
def simulated(folder, geometry, monkeypatch, driver=fpga, sources=SOURCES, **parameters):
    """An open driver whose serial port is the gateware's."""
    options = [f"-Pgateware_bench.{name}={value}" for name, value in parameters.items()]
    bench = Path(__file__).with_name("gateware_bench.v")
    command = ["iverilog", "-g2005", *(options or ["-DDEFAULTS"]), "-o", "bench", bench, *sources]
    subprocess.run(command, cwd=folder, check=True)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(["vvp", "-n", "bench"], cwd=folder, **pipes) as process:
        watchdog = threading.Timer(300, process.kill)
        watchdog.start()
        line = IcarusLine(process)
        monkeypatch.setattr("pymeasure.instruments.instrument.VISAAdapter", lambda *_, **__: line)
        setup = Setup(geometry, 690e-9, 30, 0, VirtualClock())
        try:
            with driver.FpgaSLM(driver.FpgaSettings(address="COM99"), setup) as slm:
                yield slm
        finally:
            watchdog.cancel()


def capture(folder, geometry):
    """The outputs at every clock, and the whole pictures (frames, 4, height, width) among them."""
    changes = np.loadtxt(folder / "changes.txt", dtype=np.int64)
    hsync, vsync, enable, grey = np.repeat(changes[:-1, 1:], np.diff(changes[:, 0]), axis=0).T
    assert {*np.unique(changes[:, 1:4])} == {0, 15}, "the four signals run in step"
    assert not grey[enable == 0].any(), "the blanking is black"
    pixels = grey[enable > 0].astype("<u4").view(np.uint8)
    size = geometry.height_px * geometry.width_px * 4
    whole = pixels[: len(pixels) // size * size]
    frames = whole.reshape(-1, geometry.height_px, geometry.width_px, 4).transpose(0, 3, 1, 2)
    return SimpleNamespace(hsync=hsync > 0, vsync=vsync > 0, enable=enable > 0, frames=frames)


def edges(signal):
    """The clocks at which it rises, and those at which it falls."""
    steps = np.diff(signal.astype(int))
    return np.flatnonzero(steps > 0) + 1, np.flatnonzero(steps < 0) + 1


def rendered(masks):
    return np.array([masks.frame(panel) for panel in range(4)])


def random_masks(rng, geometry):
    grey = rng.integers(1, 256, (4, geometry.dimension), dtype=np.uint8)
    grey[0, :3] = 0xC0, 0xDB, 0xDC  # the framing's own bytes
    return Masks(geometry, grey)


@pytest.mark.slow
@needs("iverilog")
def test_the_pictures_are_the_renderers_and_the_timing_is_vesas(tmp_path, monkeypatch, rng):
    geometry = Geometry(15, 800, 600, 32e-6, 3, 6, (0, -356, 357, 11), (False, True, True, False))
    masks = random_masks(rng, replace(geometry, phase_margin_px=1))
    with simulated(tmp_path, geometry, monkeypatch) as slm:
        assert slm.identity() == "FPGA, protocol 1, four panels of 800 x 600"
        slm.display(masks)
    video = capture(tmp_path, geometry)
    black, shown = video.frames
    assert not black.any()
    assert np.array_equal(shown, rendered(masks))

    # VESA DMT 800 x 600 at 60 Hz: 40 MHz, both syncs positive, 1056 clocks by 628 lines.
    (h_on, h_off), (v_on, v_off), (on, off) = map(edges, (video.hsync, video.vsync, video.enable))
    assert {*np.diff(h_on)} == {1056}
    assert {*(h_off - h_on[: len(h_off)])} == {128}
    assert {*(off - on[: len(off)])} == {800}
    assert {*(h_on[np.searchsorted(h_on, off)] - off)} == {40}
    assert {*(on - h_off[np.searchsorted(h_off, on) - 1])} == {88}
    assert {*np.diff(v_on)} == {628 * 1056}
    assert {*(v_off - v_on[: len(v_off)])} == {4 * 1056}
    assert {*v_on, *v_off} <= {*h_on}
    assert (v_on[1] - off[599]) // 1056 == 1
    assert (on[600] - v_off[1]) // 1056 == 23


@needs("iverilog")
def test_panels_change_together_and_only_between_frames(tmp_path, monkeypatch, rng):
    full = replace(NARROW, dimension=64, slit_width_px=1, slit_pitch_px=3, offsets_px=(0, 1, 2, 3))
    touching = replace(full, phase_margin_px=1)
    sequence = [random_masks(rng, each) for each in (NARROW, full, WIDE, NARROW, touching)]
    with simulated(tmp_path, NARROW, monkeypatch, **SMALL, SYNC_LEVEL=0) as slm:
        for masks in sequence:
            slm.display(masks)
            slm.verify()
    video = capture(tmp_path, NARROW)
    pictures = [np.zeros((4, 8, 219)), *map(rendered, sequence)]
    seen = [[np.array_equal(frame, p) for p in pictures].index(True) for frame in video.frames]
    assert seen == sorted(seen)
    assert {*seen} >= {1, 2, 3, 4, 5}
    assert video.hsync.mean() == pytest.approx(1 - 4 / 228, abs=1e-3)


def pictures_of_wide_masks(folder, monkeypatch, rng, **parts):
    """The driver, the last picture after it was given wide masks, and those masks drawn narrow."""
    masks = random_masks(rng, WIDE)
    with simulated(folder, WIDE, monkeypatch, **parts, **SMALL) as slm:
        slm.display(masks)
        slm.verify()
    narrow = Masks(replace(WIDE, phase_margin_px=0), masks.grey)
    return slm, capture(folder, WIDE).frames[-1], rendered(narrow)


@needs("iverilog")
def test_the_first_gateware_is_told_apart_and_draws_narrow(release_1, tmp_path, monkeypatch, rng):
    slm, seen, narrow = pictures_of_wide_masks(
        tmp_path, monkeypatch, rng, sources=release_1.sources
    )
    assert not slm.draws_margins()
    assert slm.identity().endswith("narrow phase stripes only")
    assert np.array_equal(seen, narrow)


@needs("iverilog")
def test_the_gateware_obeys_the_first_driver(release_1, tmp_path, monkeypatch, rng):
    slm, seen, narrow = pictures_of_wide_masks(tmp_path, monkeypatch, rng, driver=release_1.driver)
    assert slm.identity() == "FPGA, protocol 1, four panels of 219 x 8"
    assert np.array_equal(seen, narrow)


@needs("iverilog")
@pytest.mark.parametrize("old", [False, True])
def test_the_emulator_answers_and_draws_as_the_gateware(old, release_1, tmp_path, monkeypatch, rng):
    masks = random_masks(rng, WIDE)
    payloads = {fpga.SHOW: fpga.show_payload(masks), fpga.SHOW_WIDE: fpga.show_payload(masks, True)}
    requests = [fpga.framed(bytes([1, 7, command]) + data) for command, data in payloads.items()]
    with simulated(
        tmp_path, WIDE, monkeypatch, sources=release_1.sources if old else SOURCES, **SMALL
    ) as slm:
        real = []
        for request in requests:
            slm.link.write_bytes(request)
            real.append(slm.link._next_reply() or slm.link._next_reply())
    assert [reply.refusal for reply in real] == [0, 3 * old]
    monkeypatch.undo()
    with wired(tmp_path, simulator={"geometry": {"panel_size_px": [219, 8]}}) as lab:
        lab.rig.panels.old_gateware = old
        with lab.bench.slm as slm:
            for request, reply in zip(requests, real, strict=True):
                slm.link.write_bytes(request)
                emulated = slm.link._next_reply() or slm.link._next_reply()
                assert emulated == reply._replace(flags=reply.flags | 2)
        assert lab.rig.picture == capture(tmp_path, WIDE).frames[-1][:, 0].tobytes()


@needs("iverilog")
def test_bad_requests_change_nothing_in_the_gateware_or_its_emulator(tmp_path, monkeypatch, rng):
    good, other = random_masks(rng, WIDE), fpga.show_payload(random_masks(rng, NARROW))
    whole = fpga.framed(b"\1\xdb\2" + other)
    refusals = [
        (whole[:30] + bytes([whole[30] ^ 4]) + whole[31:], 1),
        (whole[:25] + b"\xc0", 1),
        (fpga.framed(b"\2\xc0\2" + other), 2),
        (fpga.framed(b"\1\7\x09"), 3),
        (fpga.framed(b"\1\7\1\0"), 4),
        (fpga.framed(b"\1\7\2"), 4),
        (fpga.framed(b"\1\7\2" + other[:-1]), 4),
        (fpga.framed(b"\1\7\2" + other + bytes(512)), 4),
        (fpga.framed(b"\1\7\2\x41" + other[1:13] + bytes(260)), 4),
        (fpga.framed(b"\1\7\2\5\0\6" + other[3:]), 4),
        (fpga.framed(b"\1\7\3" + other), 4),
        (fpga.framed(b"\1\7\3" + other[:13]), 4),
        (fpga.framed(b"\1\7\3" + other[:13] + b"\2" + other[13:]), 4),  # stripes that overlap
        (fpga.framed(b"\1\7\3\5" + b"\xff" * 4 + other[5:13] + b"\1" + other[13:]), 4),
    ]
    with wired(tmp_path) as lab:
        for request, refusal in refusals:
            lab.rig.panels.power_on()
            reply = lab.rig.panels.answer(request[1:-1]).replace(b"\xdb", b"")
            assert reply[3] == refusal
    with simulated(tmp_path, NARROW, monkeypatch, **SMALL) as slm:
        slm.display(good)
        for request, refusal in refusals:
            slm.link.write_bytes(request)
            assert slm.link._next_reply() is None
            assert slm.link._next_reply().refusal == refusal
        with pytest.raises(InstrumentError, match="does not know the command"):
            slm.link.request(9)
        slm.verify()
    lit = [frame for frame in capture(tmp_path, NARROW).frames if frame.any()]
    assert len(lit) > 5
    assert all(np.array_equal(frame, rendered(good)) for frame in lit)


def test_the_checksum_is_the_standard_one():
    assert fpga.checksum(b"123456789") == 0x29B1


@pytest.mark.slow
@needs("yosys")
def test_it_synthesises_for_a_small_fpga():
    script = "synth_ice40 -top labtomo_slm; check -assert; stat"
    done = subprocess.run(["yosys", "-p", script, *SOURCES], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    assert "Latch inferred" not in done.stdout
    cells = dict(re.findall(r"(SB_\w+) +(\d+)", done.stdout))
    assert 300 < int(cells["SB_LUT4"]) < 3520  # an iCE40 HX4K has that many
    assert cells["SB_RAM40_4K"] == "4"
