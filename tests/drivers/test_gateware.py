"""The FPGA driver talks to the Verilog itself, running under Icarus."""

import re
import shutil
import subprocess
import threading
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
def simulated(folder, geometry, monkeypatch, **parameters):
    """An open driver whose serial port is the gateware's."""
    options = [f"-Pgateware_bench.{name}={value}" for name, value in parameters.items()]
    bench = Path(__file__).with_name("gateware_bench.v")
    command = ["iverilog", "-g2005", *(options or ["-DDEFAULTS"]), "-o", "bench", bench, *SOURCES]
    subprocess.run(command, cwd=folder, check=True)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(["vvp", "-n", "bench"], cwd=folder, **pipes) as process:
        watchdog = threading.Timer(300, process.kill)
        watchdog.start()
        line = IcarusLine(process)
        monkeypatch.setattr("pymeasure.instruments.instrument.VISAAdapter", lambda *_, **__: line)
        setup = Setup(geometry, 690e-9, 30, 0, VirtualClock())
        try:
            with fpga.FpgaSLM(fpga.FpgaSettings(address="COM99"), setup) as slm:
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


@needs("iverilog")
def test_the_pictures_are_the_renderers_and_the_timing_is_vesas(tmp_path, monkeypatch, rng):
    geometry = Geometry(15, 800, 600, 32e-6, 3, 6, (0, -356, 357, 11), (False, True, True, False))
    masks = random_masks(rng, geometry)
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
    sequence = [random_masks(rng, geometry) for geometry in (NARROW, full, NARROW, NARROW)]
    with simulated(tmp_path, NARROW, monkeypatch, **SMALL, SYNC_LEVEL=0) as slm:
        for masks in sequence:
            slm.display(masks)
            slm.verify()
    video = capture(tmp_path, NARROW)
    pictures = [np.zeros((4, 8, 219)), *map(rendered, sequence)]
    seen = [[np.array_equal(frame, p) for p in pictures].index(True) for frame in video.frames]
    assert seen == sorted(seen)
    assert {*seen} >= {1, 2, 3, 4}
    assert video.hsync.mean() == pytest.approx(1 - 4 / 228, abs=1e-3)


@needs("iverilog")
def test_bad_requests_change_nothing_in_the_gateware_or_its_emulator(tmp_path, monkeypatch, rng):
    good, other = random_masks(rng, NARROW), fpga.show_payload(random_masks(rng, NARROW))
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


@needs("yosys")
def test_it_synthesises_for_a_small_fpga():
    script = "synth_ice40 -top labtomo_slm; check -assert; stat"
    done = subprocess.run(["yosys", "-p", script, *SOURCES], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    assert "Latch inferred" not in done.stdout
    cells = dict(re.findall(r"(SB_\w+) +(\d+)", done.stdout))
    assert 300 < int(cells["SB_LUT4"]) < 3520  # an iCE40 HX4K has that many
    assert cells["SB_RAM40_4K"] == "4"
