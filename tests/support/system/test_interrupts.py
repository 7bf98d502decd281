"""A request to stop is a state, which outlives the exception that first carries it."""

import signal
from contextlib import suppress

import pytest
from helpers import posix_only, write_config

import labtomo
from labtomo.runfile.reader import read_run
from labtomo.support.system.interrupts import interruptible, uninterrupted


def test_a_swallowed_ctrl_c_still_stops_a_run(tmp_path):
    def swallow(progress):
        if progress.done == 3:
            with suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(write_config(tmp_path), tmp_path / "run.h5", progress=swallow)
    run = read_run(tmp_path / "run.h5")
    assert (run.status, run.readings.done.sum()) == ("interrupted", 3)


def test_a_signal_after_a_swallowed_one_is_raised():
    with interruptible():
        for _ in range(2):
            with pytest.raises(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)


def test_a_second_signal_does_not_spoil_the_clean_up():
    steps = []

    def job():
        with interruptible():
            try:
                signal.raise_signal(signal.SIGINT)
            finally:
                signal.raise_signal(signal.SIGINT)
                with uninterrupted():
                    steps.append("light off")
                steps.append("file closed")

    with pytest.raises(KeyboardInterrupt):
        job()
    assert steps == ["light off", "file closed"]


@posix_only
@pytest.mark.parametrize("name", ["SIGALRM", "SIGUSR1", "SIGUSR2", "SIGXCPU"])
def test_other_fatal_signals_stop_a_job_unless_the_program_uses_them(name):
    number = getattr(signal, name)
    before = signal.signal(number, signal.SIG_DFL)
    try:
        with pytest.raises(KeyboardInterrupt, match=name), interruptible():
            signal.raise_signal(number)
        received = []
        signal.signal(number, lambda *_: received.append(name))
        with interruptible():
            signal.raise_signal(number)
        assert received == [name]
    finally:
        signal.signal(number, before)
