import io
import logging
import re
from dataclasses import replace

import pytest
from helpers import write_config
from rich.console import Console

from labtomo import LiveRate
from labtomo.cli.display.large_print import bars, ink_for, large_number
from labtomo.cli.display.rate_screen import RateScreen, plain_line

RATE = LiveRate(3.0, 27, 30, 27.0, 0.904, 0.03, 30.0, "detected photons a pulse", ("Attenuate.",))


def test_without_a_terminal_it_prints_plain_lines(cli, tmp_path):
    done = cli("show", write_config(tmp_path), "--masks", "prepared", "--seconds", "0.2")
    assert done.status == 0
    assert re.fullmatch(
        r"0 s: \d+ counts/s; mean of 0.2 s: .* behind the preparation.*\n", done.out
    )


def test_digits_and_bars():
    ink = ink_for("ascii")
    assert large_number("4.2", 9, 5, ink) == [
        "# #   ###",
        "# #     #",
        "###   ###",
        "  #   #  ",
        "  # # ###",
    ]
    assert large_number("4.2", 8, 50, ink) == ["4.2"]
    assert bars([0, 1, 50, 75, 100], 2, ink) == ["   _#", " _###"]


@pytest.mark.parametrize(("encoding", "block"), [("utf-8", "█"), ("cp437", "█"), ("cp1252", "#")])
def test_the_picture_fits_every_terminal_and_a_fault_blanks_it(encoding, block, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    screen = RateScreen("open", console := Console(file=stream, width=80, height=24))
    for rate_hz in (0.0, 0.5, 1234567.0, 27.0):
        screen.show(replace(RATE, rate_hz=rate_hz))
        for columns in (1, 20, 39, 79, 200):
            for rows in range(1, 60, 3):
                lines = screen.lines(columns, rows, ink_for(encoding))
                assert 0 < len(lines) <= rows
                assert max(len(line) for line, _ in lines) <= columns

    def picture():
        with console.capture() as capture:
            console.print(screen)
        return capture.get().encode(encoding).decode(encoding)

    assert picture().count(12 * block) >= 8
    assert "0.90" in picture()
    with monkeypatch.context() as later:
        later.setattr("time.monotonic", lambda: 1e12)
        assert "Waiting for the instruments" in picture()
    for message in ("THE LIGHT MAY STILL BE ON.", "It did not close.", "Reconnecting."):
        screen.emit(logging.makeLogRecord({"msg": message}))
    assert "THE LIGHT MAY STILL BE ON. Reconnecting." in picture()
    assert "0.90" not in picture()
    screen.live.stop()


def test_a_large_error_keeps_two_digits():
    rate = LiveRate(3.0, 16800, 0, 16800.0, 58233040.0, 449404.0, 1.0, "pairs a second", ())
    assert "58230000 +/- 450000 pairs" in plain_line(rate)


@pytest.mark.parametrize(("photons", "warned"), [("1e4", False), ("6e5", True)])
def test_a_continuous_source_is_warned_of_dead_time_only_when_bright(
    photons, warned, cli, tmp_path
):
    (config := tmp_path / "continuous.yaml").write_text(
        "{dimension: 2, state: [1, 1], bench: {simulator: realistic, source: continuous,"
        f" photons_per_second: {photons}}}}}"
    )
    done = cli("show", config, "--seconds", "0.1")
    assert "counts/s" in done.out
    assert ("dead time" in done.err) == warned
