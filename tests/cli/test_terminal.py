"""A terminal that is stopped, full or gone, and text that it would obey."""

import io
import logging
import os
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress

import pytest
from helpers import LABTOMO, points, posix_only, write_config

from labtomo.bench import Bench, CountRateError
from labtomo.cli import main
from labtomo.cli.display import terminal
from labtomo.support.system.command_line import command_line

pytestmark = posix_only
COMMANDS = [("acquire", "-o", "x"), ("calibrate", "-o", "x"), ("align", "-o", "x"), ("show",)]
CLEAR = "\x1b[2J"


@contextmanager
def blocked(kind, monkeypatch, release):
    """Both streams take nothing until `release()` returns. Gives what they got in the end."""
    import termios

    ours, theirs = os.openpty() if kind == "stopped" else os.pipe()
    if kind == "stopped":
        termios.tcflow(theirs, termios.TCOOFF)  # as Ctrl-S does
    else:
        os.set_blocking(theirs, False)
        with suppress(BlockingIOError):
            while True:
                os.write(theirs, b" " * 4096)
        os.set_blocking(theirs, True)
    shown = bytearray()

    def read():
        release()
        if kind == "stopped":
            termios.tcflow(theirs, termios.TCOON)
        with suppress(OSError), os.fdopen(ours, "rb", 0) as source:
            while chunk := source.read(65536):
                shown.extend(chunk)

    (reader := threading.Thread(target=read)).start()
    with os.fdopen(theirs, "w", encoding="utf-8") as stream, monkeypatch.context() as patch:
        patch.setenv("TERM", "xterm")
        patch.setattr(sys, "stdout", stream)
        patch.setattr(sys, "stderr", stream)
        yield shown
    reader.join()


def status_of(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    return stop.value.code


@pytest.mark.parametrize("kind", ["stopped", "full"])
@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[0])
def test_the_bench_goes_on_and_the_words_come_later(command, kind, tmp_path, monkeypatch):
    count, counted, ended, in_time = Bench.count, [], threading.Event(), []

    def count_and_warn(bench, gates):
        counted.append(gates)
        logging.getLogger("labtomo.drivers").warning("Count %d%s.", len(counted), CLEAR)
        if len(counted) == 6:
            ended.set()
            raise CountRateError("the last words")
        return count(bench, gates)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Bench, "count", count_and_warn)
    monkeypatch.setattr("labtomo.operations.show.READING_S", 0.01)
    with blocked(kind, monkeypatch, lambda: in_time.append(ended.wait(30))) as shown:
        status = status_of(command[0], write_config(tmp_path), *command[1:])
    assert (status, in_time) == (3, [True])
    assert shown.index(b"Count 5?[2J.") < shown.index(b"Error: the last words")


def test_a_night_of_output_does_not_fill_the_memory(monkeypatch):
    monkeypatch.setattr(terminal, "_MOST_WAITING", 1000)
    written = threading.Event()
    with blocked("stopped", monkeypatch, written.wait) as shown, terminal.guarded_output(True):
        print(*range(5000), sep="\n")
        written.set()
    assert len(shown) < 2000
    assert b"was dropped" in shown
    assert shown.split()[-1] == b"4999"


def test_a_run_needs_no_streams_at_all(tmp_path):
    command = [LABTOMO, "acquire", write_config(tmp_path, rounds=1), "-o", tmp_path / "run.h5"]
    assert subprocess.call(["sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh", *command]) == 0
    assert points(tmp_path / "run.h5")["done"].all()


@pytest.mark.parametrize("command", [("acquire", "-o", "run.h5"), ("show",)])
def test_with_its_reader_gone_a_run_completes_and_show_ends(command, tmp_path, monkeypatch):
    ours, theirs = os.pipe()
    os.close(ours)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("labtomo.operations.show.READING_S", 0.01)
    with os.fdopen(theirs, "w") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        patch.setattr(sys, "stderr", stream)
        assert status_of(command[0], write_config(tmp_path, rounds=1), *command[1:]) == 0
    assert command == ("show",) or points(tmp_path / "run.h5")["done"].all()


def test_no_command_passes_escape_characters_on(tmp_path, cli):
    config = write_config(tmp_path, name=CLEAR, notes=CLEAR, rounds=1)
    for arguments in [
        ("init", f"a{CLEAR}"),
        ("acquire", config, "-o", f"b{CLEAR}.h5"),
        ("reconstruct", f"b{CLEAR}.h5", "--trials", 0),
        ("acquire", config, f"extra{CLEAR}\x9b\x07"),
    ]:
        done = cli(*arguments)
        assert "[2J" in done.out + done.err
        assert (done.out + done.err).replace("\n", "").isprintable()


def test_the_next_command_can_still_be_pasted():
    name = f"it's\\ é{CLEAR}\n.h5"
    line = command_line(name)
    assert line.isprintable()
    echo = f'set -- {line}; printf %s "$2"'
    assert subprocess.check_output(["bash", "-c", echo]).decode() == name


def test_a_library_can_ask_about_a_stream_that_has_closed():
    stream = io.StringIO()
    face = terminal.Plain(stream)
    stream.close()
    assert face.isatty() is False
