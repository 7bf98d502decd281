"""The run file goes away, or refuses its writes, and no count is lost."""

import errno
import os
import shutil
from pathlib import Path
from unittest.mock import Mock

import pytest
from helpers import points, posix_only, stop_after, write_config

import labtomo
from labtomo import InputError, StorageError
from labtomo.acquisition.recorder import SittingRecorder
from labtomo.runfile import writer
from labtomo.runfile.reader import read_run
from labtomo.support.files import kept_file
from labtomo.support.files.claims import _windows_name, sole_writer
from labtomo.support.files.replica import Replica
from labtomo.support.system import windows

KEYS = {"bench": {"simulator": "ideal", "seed": 1, "speed": 1e9}}


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return labtomo.dry_run(write_config(tmp_path_factory.mktemp("job"), **KEYS))


@pytest.fixture(scope="module")
def whole(job, tmp_path_factory):
    return points(job.run(tmp_path_factory.mktemp("whole") / "run.h5"))["counts"].tolist()


@pytest.fixture
def path(tmp_path, monkeypatch):
    for folder in ("home", "data"):
        (tmp_path / folder).mkdir()
    monkeypatch.setattr(Path, "home", lambda: tmp_path / "home")
    monkeypatch.setattr(kept_file, "LAST_WAIT_S", 0)
    monkeypatch.setattr(os, "fsync", lambda _: None)
    return tmp_path / "data" / "run.h5"


def at(**actions):
    """An observer that calls `p5` after point 5, and so on."""
    return lambda progress: actions.get(f"p{progress.done}", lambda: None)()


def counts(path):
    run = read_run(path)
    assert (run.status, run.complete, bool(run.damage)) == ("complete", True, False)
    return run.readings.counts.tolist()


def sync(path):
    os.replace(shutil.copy(path, path.with_name("download")), path)  # noqa: PTH105


def refuse_writes(monkeypatch, path):
    """As a viewer's lock does on Windows. Returns what lifts it."""
    put, locked = Replica._put, [path]

    def refusing(replica, *arguments):
        if replica.where in locked:
            raise PermissionError(errno.EACCES, "Permission denied")
        put(replica, *arguments)

    monkeypatch.setattr(Replica, "_put", refusing)
    return locked.clear


@posix_only
@pytest.mark.parametrize(
    ("mishap", "name"),
    [
        (Path.unlink, "run.h5"),
        (sync, "run.h5"),
        (lambda path: shutil.rmtree(path.parent), "run.h5"),
        (lambda path: path.rename(path.with_name("good.h5")), "good.h5"),
        (lambda path: path.write_text("precious"), "run-rescued.h5"),
    ],
)
def test_a_lost_file_is_written_again(mishap, name, job, whole, path, caplog):
    stored = job.run(path, progress=at(p5=lambda: mishap(path)))
    assert stored == path.with_name(name)
    assert counts(stored) == whole
    assert str(stored) in caplog.text
    assert "storage" in [event.kind for event in read_run(stored).events]
    assert "rescued" not in name or path.read_text() == "precious"


def test_an_old_copy_poured_into_the_file_after_the_last_point(job, whole, path):
    old = []
    last = {f"p{len(whole)}": lambda: path.write_bytes(old[0])}
    job.run(path, progress=at(p3=lambda: old.append(path.read_bytes()), **last))
    assert counts(path) == whole


@pytest.mark.parametrize("interrupted", [False, True])
def test_the_terminal_follows_the_counts(interrupted, path, cli, monkeypatch, tmp_path):
    record = SittingRecorder.record

    def meddling(recorder, point, *rest):
        record(recorder, point, *rest)
        if point.index == 3:
            path.write_text("precious")
        if point.index == 6 and interrupted:
            raise KeyboardInterrupt

    monkeypatch.setattr(SittingRecorder, "record", meddling)
    done, rescued = (
        cli("acquire", write_config(tmp_path), "-o", path),
        path.with_stem("run-rescued"),
    )
    if interrupted:
        assert f"7 of 27 points are safe in {rescued}" in done.err
        assert f"-o {rescued} --resume" in done.err
    else:
        assert f"reconstruct {rescued}" in done.out
        assert "After round 2: fidelity" in done.err


def test_refused_writes_are_held_back_while_the_bench_goes_on(job, whole, path, monkeypatch):
    lift, spare = [], path.with_stem("run-rescued")

    def close_viewer():
        assert (points(path)["done"].sum(), points(spare)["done"].sum()) == (5, 20)
        lift[0]()

    viewer = at(p5=lambda: lift.append(refuse_writes(monkeypatch, path)), p20=close_viewer)
    assert job.run(path, progress=viewer) == path
    assert counts(path) == whole
    assert os.listdir(path.parent) == ["run.h5"]  # noqa: PTH208


def test_an_adaptive_run_that_ends_in_an_outage_is_in_its_spare_copy(path, tmp_path, monkeypatch):
    config = write_config(tmp_path, adaptive=True)
    undisturbed = counts(labtomo.acquire(config, tmp_path / "whole.h5"))
    refuse_writes(monkeypatch, path)
    stored = labtomo.acquire(config, path)
    assert (stored.name, counts(stored)) == ("run-rescued.h5", undisturbed)


@posix_only
def test_a_long_outage_stops_the_run_with_its_points_elsewhere(job, whole, path, monkeypatch):
    def drop_share():
        path.parent.rename(path.parent.with_name("unreachable"))
        path.parent.touch()

    moves = []
    night = at(p5=drop_share, p8=lambda: monkeypatch.setattr(kept_file, "PATIENCE_S", 0))
    with pytest.raises(StorageError, match="could not be written for"):
        job.run(path, progress=night, moved=moves.append)
    assert not job.bench.world.light_on
    assert moves == [Path.home() / "run-rescued.h5"]
    assert (read_run(moves[0]).status, points(moves[0])["done"].sum()) == ("failed", 9)
    assert counts(job.run(moves[0], resume=True)) == whole


def test_a_resume_waits_for_a_viewer_and_then_names_it(job, whole, path, monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        job.run(path, progress=stop_after(5))
    before, replace, refusals = path.read_bytes(), Path.replace, [0, 1]

    def refusing(*names):
        if refusals:
            raise PermissionError(errno.EACCES, f"Access is denied {refusals.pop()}")
        return replace(*names)

    monkeypatch.setattr(Path, "replace", refusing)
    with monkeypatch.context() as patch:
        patch.setattr(writer, "NAMING_PATIENCE_S", 0)
        with pytest.raises(StorageError, match="such as a viewer"):
            job.run(path, resume=True)
    assert path.read_bytes() == before
    assert counts(job.run(path, resume=True)) == whole


@posix_only
def test_the_lock_follows_the_file(job, path):
    with pytest.raises(KeyboardInterrupt):
        job.run(path, progress=stop_after(5))
    early, link, moved = (path.with_name(name) for name in ("early", "link", "moved.h5"))
    os.link(path, early)

    def second_writers():
        for lock in path.parent.glob(".*.lock"):
            lock.unlink()
        os.link(path, link)
        path.rename(moved)
        assert points(moved)["done"].sum() == 8
        for name in (path, early, link, moved):
            with pytest.raises(InputError, match="another labtomo"), sole_writer(name):
                pass

    assert job.run(path, resume=True, progress=at(p8=second_writers)) == moved
    assert job.run(moved, resume=True) == moved


@pytest.mark.parametrize(
    ("handle", "error", "free"), [(7, 0, True), (7, 183, False), (0, 5, False)]
)
def test_the_lock_on_a_stand_in_for_windows(handle, error, free, monkeypatch):
    kernel = Mock(**{"CreateMutexW.return_value": handle})
    monkeypatch.setattr(windows, "kernel32", lambda: kernel)
    monkeypatch.setattr(windows, "last_error", lambda: error)
    release = _windows_name("name")
    kernel.CreateMutexW.assert_called_once_with(None, False, "Global\\name")
    assert bool(release) == free
    if release:
        kernel.CloseHandle.assert_not_called()
        release()
    assert kernel.CloseHandle.call_count == bool(handle)
