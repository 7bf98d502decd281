"""Inside a job that lives: Ctrl-Z, a call that hangs, and a shutter that sticks."""

import os
import signal

import pytest
from helpers import posix_only, wait_until
from pages import Page
from shuttered_lab import shuttered

import labtomo
from labtomo.runfile.reader import read_run

IN_DOUBT = "THE LIGHT MAY STILL BE ON"
HANG_ONCE = """
def count(seconds):
    if not (here / "counting").exists():
        (here / "counting").touch()
        time.sleep(600)
    return 100
"""
CTRL_C = """
import signal


def count(seconds):
    signal.raise_signal(signal.SIGINT)
"""


def kinds(path):
    return [event.kind for event in read_run(path).events]


@posix_only
def test_ctrl_z_closes_the_shutter_first_and_the_point_is_counted_again(tmp_path):
    with shuttered(tmp_path, retries=0) as lab, lab.acquiring(process_group=0) as job:
        job.send_signal(signal.SIGTSTP)
        _, status = os.waitpid(job.pid, os.WUNTRACED)
        assert os.WIFSTOPPED(status)
        assert not lab.lit
        lab.set("wait", False)
        job.send_signal(signal.SIGCONT)
        assert job.wait() == 0
    assert kinds(lab.run) == ["paused", "complete"]
    assert read_run(lab.run).readings.done.all()


def test_a_counter_that_never_returns_is_a_fault(tmp_path):
    with shuttered(tmp_path, HANG_ONCE, hang_timeout="0.1 s") as lab:
        run = read_run(labtomo.acquire(lab.config, lab.run))
    assert run.complete
    assert run.events[0].kind == "fault"
    assert "the counter did not answer" in run.events[0].text
    assert not lab.lit


def test_a_shutter_that_sticks_is_in_the_status_the_notice_the_file_and_the_report(tmp_path, cli):
    with shuttered(tmp_path) as lab:
        lab.set("stuck")
        done = cli("acquire", lab.config, "-o", lab.run)
        wait_until(lambda: lab.notices)
    assert (done.status, IN_DOUBT in done.err) == (3, True)
    assert lab.notices[0]["EVENT"] == "failed"
    assert IN_DOUBT in lab.notices[0]["MESSAGE"]
    assert "light" in kinds(lab.run)
    assert read_run(lab.run).complete
    assert IN_DOUBT in Page.at(labtomo.report(lab.run, trials=0).path).text


def test_a_shutter_that_sticks_fails_the_check(tmp_path):
    with shuttered(tmp_path) as lab:
        lab.set("stuck")
        last = labtomo.check(lab.config, hold_s=0, placement=False)[-1]
    assert not last.ok
    assert IN_DOUBT in last.text


def test_ctrl_c_is_a_failure_if_the_shutter_sticks(tmp_path, cli):
    with shuttered(tmp_path, CTRL_C) as lab:
        assert cli("acquire", lab.config, "-o", "sound.h5").status == 130
        lab.set("stuck")
        done = cli("acquire", lab.config, "-o", "stuck.h5")
    assert (done.status, IN_DOUBT in done.err) == (3, True)


@pytest.mark.parametrize("seconds", [1e-300, 1e-6])
def test_an_absurd_duration_is_a_fault(seconds, tmp_path):
    script = f"count = lambda seconds: {{'counts': 0, 'seconds': {seconds}}}"
    with (
        shuttered(tmp_path, script, retries=0) as lab,
        pytest.raises(labtomo.InstrumentError, match="says that it counted for"),
    ):
        labtomo.acquire(lab.config, lab.run)


@pytest.mark.parametrize("job", [labtomo.acquire, labtomo.calibrate, labtomo.align])
def test_python_warns_of_a_missing_shutter_before_the_first_count(job, tmp_path, caplog):
    with shuttered(tmp_path, CTRL_C, shutter=None) as lab, pytest.raises(KeyboardInterrupt):
        job(lab.config, tmp_path / "output")
    assert "The bench has no shutter" in caplog.text
