"""Never lose a count, never leave the light on."""

import errno
import json
import os
import shutil
import signal
from dataclasses import replace
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from helpers import points, posix_only, start, stop_after, wait_until, write_config

import labtomo
from labtomo import InputError, InstrumentError, StorageError
from labtomo.acquisition.recording import record
from labtomo.bench import Reading
from labtomo.runfile.reader import read_run
from labtomo.runfile.writer import RunWriter
from labtomo.support.files import kept_file
from labtomo.support.files.replica import Replica

FAST = {"simulator": "ideal", "seed": 1, "speed": 1e9}


@pytest.fixture
def config(tmp_path):
    return write_config(tmp_path, bench=FAST)


@pytest.fixture
def whole(config, tmp_path):
    return points(labtomo.acquire(config, tmp_path / "whole.h5"))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


def assert_resumes(config, path, whole):
    before = points(path)
    done = before["done"]
    assert (before["counts"][done] == whole["counts"][done]).all()
    after = points(labtomo.acquire(config, path, resume=True))
    for name in ("setting", "round", "pulses", "counts", "done"):
        assert (after[name] == whole[name]).all()
    assert (after["end_s"][done] == before["end_s"][done]).all()
    assert read_run(path).status == "complete"


def test_the_file_as_it_stands_at_every_single_write_resumes(tmp_path, path, monkeypatch):
    """A kill leaves exactly the bytes written so far, since nothing is buffered."""
    config = write_config(tmp_path, dimension=2, state=[1, "0.5j"], rounds=2, bench=FAST)
    put, snapshots = Replica._put, []

    def copy_then_put(*arguments):
        snapshots.append(path.read_bytes())
        put(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Replica, "_put", copy_then_put)
        whole = points(labtomo.acquire(config, path))
    # Every state is read. The reader blanks a half-written point, so many states are one run.
    runs = {}
    for snapshot in dict.fromkeys(snapshots):
        path.write_bytes(snapshot)
        run = read_run(path)
        assert not run.damage
        flags = points(path)["done"].sum()
        readings = b"".join(column.tobytes() for column in vars(run.readings).values())
        runs[flags, readings, run.status, run.events] = snapshot
    assert {flags for flags, *_ in runs} == set(range(13))
    monkeypatch.setattr(os, "fsync", lambda _: None)
    for snapshot in runs.values():
        path.write_bytes(snapshot)
        assert_resumes(config, path, whole)


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_live_run_is_readable_has_one_writer_and_survives_signals(name, tmp_path, path, cli):
    keys = {"rounds": 100, "pulses_per_round": 2700}
    slow = write_config(tmp_path, "slow.yaml", bench=FAST | {"speed": 200}, **keys)
    config = write_config(tmp_path, **keys)
    with start("acquire", slow, "-o", path) as process:
        try:
            wait_until(lambda: path.exists() and points(path)["done"].sum() > 10)
            second = cli("acquire", config, "-o", path, "--resume")
            live = cli("reconstruct", path, "--trials", 0)
        finally:
            process.send_signal(getattr(signal, name))
        err = process.communicate(timeout=60)[1]
    assert second.status == 2
    assert "another labtomo is writing" in second.err
    assert live.status == 0
    assert "of 900 points are done" in live.err
    if name != "SIGKILL":
        assert process.returncode == 130
        assert "--resume" in err
        assert (read_run(path).status, read_run(path).reason) == ("interrupted", name)
    assert_resumes(config, path, points(labtomo.acquire(config, tmp_path / "whole.h5")))


@pytest.mark.parametrize("failure", [InstrumentError("no reply"), KeyboardInterrupt(), KeyError()])
def test_a_failure_in_a_burst_leaves_the_light_off(failure, config, path, whole, monkeypatch):
    job = labtomo.dry_run(config)
    world, clicks = job.bench.world, job.bench.world.clicks

    def failing(pulses):
        assert world.light_on
        if world.pulses_fired >= whole["pulses"][:12].sum():
            raise failure
        return clicks(pulses)

    monkeypatch.setattr(world, "clicks", failing)
    with pytest.raises(type(failure)):
        job.run(path)
    assert not world.light_on
    assert points(path)["done"].sum() == 12
    assert read_run(path).status in ("failed", "interrupted")
    assert_resumes(config, path, whole)


def test_a_signal_waits_for_the_write_that_it_lands_in(config, path, monkeypatch):
    put = RunWriter._put

    def signal_then_put(writer, name, value, element=0):
        if (name, element) == ("points/counts", 4):
            signal.raise_signal(signal.SIGINT)
            signal.raise_signal(signal.SIGINT)
        put(writer, name, value, element)

    monkeypatch.setattr(RunWriter, "_put", signal_then_put)
    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(config, path)
    assert points(path)["done"].sum() == 5


def test_a_disk_that_fails_during_the_run(config, path, whole, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(kept_file, "BARE_PATIENCE_S", 0)
    monkeypatch.setattr(kept_file, "LAST_WAIT_S", 0)
    monkeypatch.setattr(kept_file, "refuges", lambda _: [path.with_name("spare.h5")])
    with monkeypatch.context() as patch, pytest.raises(StorageError, match="Input/output"):
        labtomo.acquire(config, path, progress=lambda _: patch.setattr(os, "fsync", fail))
    assert_resumes(config, path, whole)


def test_too_little_disk_space_is_found_before_the_first_pulse(config, path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    job = labtomo.dry_run(config)
    with pytest.raises(StorageError, match="disk space"):
        job.run(path)
    assert job.bench.world.pulses_fired == 0
    assert not path.exists()


def test_nothing_is_overwritten(config, path):
    path.write_text("precious")
    for resume in (False, True):
        with pytest.raises(InputError):
            labtomo.acquire(config, path, resume=resume)
    assert path.read_text() == "precious"


def test_resuming_a_finished_run_changes_nothing(config, path):
    before = labtomo.acquire(config, path).read_bytes()
    assert labtomo.acquire(config, path, resume=True).read_bytes() == before


@pytest.mark.parametrize(
    "change",
    [
        {"state": [1, "-0.6j", "0.5+0.7j"]},
        {"rounds": 4},
        {"pulses_per_round": 999},
        {"order": "plain"},
        {"scheme": {"fiducial": [1, "0.5j", 0.2]}},
        {"bench": FAST | {"seed": 2}},
        {"bench": FAST | {"geometry": {"slm4": {"mirror": True}}}},
    ],
    ids=str,
)
def test_resume_refuses_another_experiment(change, config, path, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(config, path, progress=stop_after(5))
    before = path.read_bytes()
    with pytest.raises(InputError, match=f"another experiment: '{next(iter(change))}"):
        labtomo.acquire(write_config(tmp_path, "other.yaml", **change), path, resume=True)
    assert path.read_bytes() == before


def test_resume_accepts_the_same_experiment_in_other_words(config, path, whole, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(config, path, progress=stop_after(5))
    reworded = {"state": [2, "1.2i", "1-1.4i"], "pulses_per_round": "3e4", "notes": "day two"}
    assert_resumes(write_config(tmp_path, "other.yaml", **reworded), path, whole)
    with h5py.File(path) as file:
        assert file["events/kind"][:2].tolist() == [b"interrupted", b"resumed"]


def test_a_paced_simulator_resumes_after_it_stopped(tmp_path, path):
    config = write_config(tmp_path, rounds=1, bench=FAST | {"speed": 1e9})
    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(config, path, progress=stop_after(5))
    run = read_run(labtomo.acquire(config, path, resume=True))
    stopped, resumed = run.events[:2]
    assert stopped.time_s <= resumed.time_s <= run.readings.start_s[5]


@pytest.mark.parametrize(("count", "status"), [(5, 2), (13, 0)])
def test_reconstruct_says_how_much_of_a_run_there_is(count, status, config, path, cli):
    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(config, path, progress=stop_after(count))
    done = cli("reconstruct", path, "--trials", 0)
    assert done.status == status
    assert f"{count} of 27 points are done" in done.err
    assert ("--resume continues it" in done.err) == bool(status)


def test_each_point_names_its_sitting_and_a_labs_own_additions_stay(config, path, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(config, path, progress=stop_after(5))
    with h5py.File(path, "r+") as file:
        file["logbook/humidity"], file["points"].attrs["checked"] = [41, 43], "yes"
    later = write_config(tmp_path, "later.yaml", bench=FAST | {"retries": 9})
    run = read_run(labtomo.acquire(later, path, resume=True))
    assert run.readings.sitting.tolist() == [0] * 5 + [1] * 22
    assert [sitting.setup.retries for sitting in run.sittings] == [5, 9]
    assert [s.config_text for s in run.sittings] == [config.read_text(), later.read_text()]
    with h5py.File(path) as file:
        assert file["logbook/humidity"][()].tolist() == [41, 43]
        assert file["points"].attrs["checked"] == "yes"
        assert json.loads(file["sittings/1"][()])["setup"]["backends"]["seed"] == 1


def test_a_timed_reading_keeps_its_true_duration_and_its_singles(config, path):
    job = labtomo.dry_run(config)
    bench, plan = job.bench, job.programme.plan
    bench.setup = replace(bench.setup, source="continuous", singles=2)

    def measure(exposure):
        """Up to three times as long as asked, which spoils an estimate that trusts the plan."""
        seconds = exposure * (0.25 + abs(bench.world.optics.photons_at_pinhole()) * 4)
        return Reading(
            round(1e6 * seconds * bench.world.optics.photons_at_pinhole()), seconds, (7, 9)
        )

    bench.measure = measure
    timed = replace(plan, exposure=np.full(len(plan), 0.5))
    record(replace(job.programme, plan=timed, setup=bench.setup), bench, path)
    stored = points(path)
    assert (stored["seconds"] == 0.5).all()
    assert np.ptp(stored["exposure"]) > 0.3
    assert (stored["singles"] == [7, 9]).all()
    assert labtomo.reconstruct(path, trials=0).fidelity > 0.9999
