"""What reaches a file or a pipe, and what is blamed for a failure, on any system."""

import ctypes
import io
import pickle
import sys

import pytest

from labtomo.cli.display import terminal


class Console(io.BytesIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("measuring", [False, True])
@pytest.mark.parametrize(
    ("kind", "wish", "expected"),
    [
        (io.BytesIO, "", "ψ März".encode()),
        (io.BytesIO, "cp1252", b"? M\xe4rz"),
        (Console, "", b"? M\xe4rz"),
    ],
    ids=["redirected", "asked for", "console"],
)
def test_redirected_output_is_utf8(kind, wish, expected, measuring, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", wish)
    streams = [io.TextIOWrapper(kind(), "cp1252") for _ in range(2)]
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", streams[0])
        patch.setattr(sys, "stderr", streams[1])
        with terminal.guarded_output(measuring):
            print("ψ März", end="", flush=True)
            print("ψ März", end="", flush=True, file=sys.stderr)
    assert [stream.buffer.getvalue() for stream in streams] == [expected] * 2


@pytest.mark.parametrize(
    ("fail", "words"),
    [
        (lambda folder: ctypes.CDLL(str(folder / "vendor.dll")), ("ctypes failed", "vendor.dll")),
        (lambda folder: pickle.loads(b""), ("EOFError: Ran out of input",)),
        (lambda folder: (folder / "cache").read_bytes(), ("cache: No such file",)),
    ],
    ids=["library", "emptied file", "missing file"],
)
def test_a_librarys_failure_is_named(fail, words, cli, monkeypatch):
    monkeypatch.setattr("labtomo.init", fail)
    outcome = cli("init", "lab")
    assert outcome.status == 3
    assert all(word in outcome.err for word in words)
    assert "standard output" not in outcome.err
    assert sys.stdout is not None
