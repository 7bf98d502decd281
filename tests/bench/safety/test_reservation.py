import os
import tempfile
from types import SimpleNamespace

import pytest
from helpers import posix_only, write_config

import labtomo
from labtomo.bench.safety import reservation
from labtomo.bench.safety.reservation import reserved


def test_instruments_in_use_are_left_alone(tmp_path):
    wired = tmp_path / "wired.yaml"
    with labtomo.emulate(write_config(tmp_path), wired):
        with labtomo.dry_run(wired).bench.reserved():
            for command in (labtomo.check, lambda path: labtomo.acquire(path, tmp_path / "run.h5")):
                with pytest.raises(labtomo.InstrumentError, match="another labtomo is using"):
                    command(wired)
        assert labtomo.check(wired, hold_s=0)[0].ok


@posix_only
def test_another_account_meets_the_same_lock(tmp_path, monkeypatch):
    """It has another umask and temporary folder, and may only read this account's files."""

    def at(address):
        return reserved([SimpleNamespace(settings=SimpleNamespace(address=address))])

    def read_only(path, flags, *mode):
        if flags & (os.O_RDWR | os.O_WRONLY) or (flags & os.O_CREAT and not flags & os.O_EXCL):
            raise PermissionError(path)
        return open_file(path, flags, *mode)

    address, open_file, umask = f"TCPIP::{tmp_path}::SOCKET", os.open, os.umask(0o077)  # not opened
    lock = reservation._shared_folder() / f"{reservation._lock_name(address)}.lock"
    try:
        with at(address), monkeypatch.context() as other:
            assert lock.stat().st_mode & 0o004
            other.setattr(tempfile, "tempdir", str(tmp_path))
            other.setattr(os, "open", read_only)
            with pytest.raises(labtomo.InstrumentError, match="another account"):
                at(address.replace("TCPIP", "tcpip0")).__enter__()
    finally:
        os.umask(umask)
        lock.unlink()
