"""A job that dies, or that nothing can wake, has its light turned off by another process."""

import pickle
import subprocess
import sys

import pytest
from helpers import posix_only, start, wait_until, write_config
from shuttered_lab import SlowRescue, shuttered
from wiring import wired

import labtomo
from labtomo.bench.safety import guardian_process
from labtomo.bench.safety.rescue import Rescue
from labtomo.bench.safety.reservation import addresses_of
from labtomo.runfile.reader import read_run

PROMISED_S = 10

# No signal reaches Python while a C function holds its lock.
HANG_IN_C = """
import ctypes
import sys


def count(seconds):
    (here / "counting").touch()
    if sys.platform == "win32":
        ctypes.PyDLL("kernel32").Sleep(600_000)
    else:
        import signal

        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        ctypes.PyDLL(None).sleep(600)
"""
ONE_USER_AT_A_TIME = """
import fcntl

port = open(here / "port", "w")
fcntl.flock(port, fcntl.LOCK_EX | fcntl.LOCK_NB)
"""
FORK = """
def count(seconds):
    if not os.fork():
        while (here / "wait").exists():
            time.sleep(0.1)
        os._exit(0)
    (here / "counting").touch()
    time.sleep(600)
"""


def rescue_of(config):
    bench = labtomo.dry_run(config).bench
    devices = bench.aom, bench.counter, bench.slm
    return bench, Rescue(type(bench.aom), bench.aom.settings, bench.setup, addresses_of(devices))


def test_a_killed_run_has_its_shutter_closed_and_is_told_of_and_can_be_resumed(tmp_path):
    with shuttered(tmp_path) as lab:
        with lab.acquiring() as job:
            assert lab.lit
            job.kill()
            wait_until(lambda: lab.notices, PROMISED_S)
        [notice] = lab.notices
        assert not lab.lit
        assert (notice["EVENT"], notice["TASK"]) == ("failed", "run")
        assert notice["PATH"] == str(lab.run)
        assert notice["MESSAGE"] == (
            "The light has been turned off. labtomo was killed or has crashed."
        )
        lab.set("wait", False)
        assert read_run(labtomo.acquire(lab.config, lab.run, resume=True)).complete


@pytest.mark.slow
def test_a_killed_run_has_its_burst_ended(tmp_path):
    """The burst would last half an hour."""
    with (
        wired(tmp_path, simulator={"speed": 1}, rounds=1, pulses_per_setting=60_000) as lab,
        start("acquire", lab.path, "-o", tmp_path / "run.h5") as job,
    ):
        try:
            wait_until(lambda: lab.rig.generator.state["cycles"] > 1000 and lab.rig.world.light_on)
        finally:
            job.kill()
        assert "The light has been turned off." in job.stderr.read()
        assert not lab.rig.world.light_on


@pytest.mark.slow
def test_a_shutter_that_the_guardian_cannot_close_is_told_of(tmp_path):
    with shuttered(tmp_path) as lab, lab.acquiring() as job:
        lab.set("stuck")
        job.kill()
        wait_until(lambda: lab.notices, PROMISED_S)
        assert lab.notices[0]["MESSAGE"].startswith("THE LIGHT MAY STILL BE ON")
        assert "stuck" in lab.notices[0]["MESSAGE"]


@pytest.mark.slow
@posix_only
def test_a_child_that_a_driver_forked_does_not_hide_the_death(tmp_path):
    with shuttered(tmp_path, FORK) as lab, lab.acquiring() as job:
        job.kill()
        try:
            wait_until(lambda: not lab.lit, PROMISED_S)
        finally:
            lab.set("wait", False)


@pytest.mark.slow
def test_a_call_that_nothing_can_end_does_not_keep_the_light_on(tmp_path):
    with shuttered(tmp_path, HANG_IN_C, hang_timeout="0.1 s") as lab, lab.acquiring() as job:
        wait_until(lambda: lab.notices)
        assert not lab.lit
        assert "waiting for the counter" in lab.notices[0]["MESSAGE"]
        assert job.poll() is None


@pytest.mark.slow
@posix_only
def test_a_hung_job_is_ended_if_it_holds_the_shutters_port(tmp_path):
    script = HANG_IN_C + ONE_USER_AT_A_TIME
    with shuttered(tmp_path, script, hang_timeout="0.1 s") as lab, lab.acquiring() as job:
        wait_until(lambda: lab.notices)
        assert not lab.lit
        assert "was ended so that the light could be turned off" in lab.notices[0]["MESSAGE"]
        assert job.wait() == -9


def test_a_bench_that_another_job_has_taken_is_left_alone(tmp_path):
    with shuttered(tmp_path) as lab:
        bench, rescue = rescue_of(lab.config)
        lab.set("lit")
        with bench.reserved():
            assert "Another labtomo" in rescue.carry_out(job_is_gone=True)
            assert lab.lit
        assert rescue.carry_out(job_is_gone=True) == "The light has been turned off."
        assert not lab.lit


def test_without_a_shutter_the_notice_says_that_the_light_is_on(tmp_path):
    with shuttered(tmp_path, shutter=None) as lab:
        _, rescue = rescue_of(lab.config)
        assert rescue.carry_out(job_is_gone=True).startswith("THE LIGHT IS STILL ON")


def test_a_simulator_starts_no_process(tmp_path, monkeypatch):
    monkeypatch.delattr(subprocess, "Popen")
    monkeypatch.setattr("platform.platform", lambda: "a system")
    path = labtomo.acquire(write_config(tmp_path, rounds=1), tmp_path / "run.h5")
    assert read_run(path).complete


@pytest.mark.parametrize(
    ("rescue", "outcome"), [(SlowRescue(2, 0), "off"), (SlowRescue(0, 60), "did not answer")]
)
def test_slow_loading_does_not_use_up_the_drivers_time(rescue, outcome, monkeypatch):
    monkeypatch.setattr(guardian_process, "_RESCUE_S", 0.1)
    monkeypatch.setattr(guardian_process, "_DRIVER_S", 1.5)
    orders = guardian_process.Orders(search_path=sys.path, rescue=pickle.dumps(rescue))
    assert outcome in guardian_process._rescue(orders, None)[1]
