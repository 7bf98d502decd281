"""Every job has warnings with codes, a description, one stream of events, and can be stopped."""

import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import points, wait_until, write_config
from shuttered_lab import shuttered

import labtomo
from labtomo import events
from labtomo.runfile.reader import read_run

FLAWED = {"simulator": "realistic"}
JOBS = {
    "run": lambda config, out: labtomo.AcquireJob(config, out),
    "calibration": lambda config, out: labtomo.CalibrateJob(config, out),
    "alignment": lambda config, out: labtomo.AlignJob(config, out),
    "check": lambda config, out: labtomo.CheckJob(config),
    "show": lambda config, out: labtomo.ShowJob(config),
    "emulation": lambda config, out: labtomo.EmulateJob(config, out),
}


@pytest.mark.parametrize("task", JOBS)
def test_a_job_in_another_thread_is_described_heard_and_stopped(task, tmp_path):
    job = JOBS[task](write_config(tmp_path), tmp_path / "out")
    assert ("bench", "ideal simulator") in job.description()[0].rows
    stop = threading.Event()
    seen = []

    def emit(event):
        seen.append(json.loads(json.dumps(event.to_dict())))
        if len(seen) == 2:
            stop.set()

    with ThreadPoolExecutor(1) as thread, pytest.raises(KeyboardInterrupt):
        thread.submit(job.run, emit, stop).result(timeout=60)
    assert seen[0] == {"event": "Started", "task": task}
    assert not job.bench.world.light_on


def test_a_stopped_run_says_what_is_safe_and_resumes(tmp_path):
    config = write_config(tmp_path, bench=FLAWED)
    path = tmp_path / "run.h5"
    stop = threading.Event()
    seen = []

    def emit(event):
        seen.append(event)
        if isinstance(event, events.Progress) and event.done == 5:
            stop.set()

    job = labtomo.AcquireJob(config, path)
    with pytest.raises(KeyboardInterrupt):
        job.run(emit, stop)
    assert [warning.code for warning in job.warnings] == ["calibration"]
    assert seen[0] == job.warnings[0]
    assert seen[-1] == events.Stopped(f"5 of {job.planned.points} points are safe in {path}.", path)
    assert read_run(path).status == "interrupted"
    assert points(labtomo.AcquireJob(config, path, resume=True).run())["done"].all()


def test_a_warning_during_the_run_is_an_event_and_is_logged(tmp_path, caplog):
    job = labtomo.AcquireJob(write_config(tmp_path, rounds=6), tmp_path / "run.h5")
    seen = []

    def emit(event):
        seen.append(event)
        if isinstance(event, events.Progress) and event.done == 20:
            job.bench.world.clicks = lambda pulses: 0

    job.run(emit)
    [warning] = [event for event in seen if isinstance(event, events.Warned)]
    assert warning.code == "light-lost"
    assert caplog.text.count(warning.text) == 1


def test_a_script_without_logging_still_sees_its_warnings_once(tmp_path):
    script = "import labtomo, sys; labtomo.acquire(*sys.argv[1:])"
    arguments = write_config(tmp_path, bench=FLAWED), tmp_path / "run.h5"
    done = subprocess.run(
        [sys.executable, "-P", "-c", script, *arguments], capture_output=True, text=True, check=True
    )
    assert done.stderr.count("There is no calibration") == 1


def test_a_stop_from_another_thread_closes_a_real_shutter(tmp_path):
    stop = threading.Event()
    with shuttered(tmp_path) as lab, ThreadPoolExecutor(1) as thread:
        lab.set("wait")
        running = thread.submit(labtomo.AcquireJob(lab.config, lab.run).run, stop=stop)
        try:
            wait_until((tmp_path / "counting").exists)
            assert lab.lit
        finally:
            stop.set()
            lab.set("wait", False)
        with pytest.raises(KeyboardInterrupt):
            running.result(timeout=60)
        assert not lab.lit
