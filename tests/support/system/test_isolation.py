"""Calls in a second process, which may crash, hang or run out of memory."""

import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from labtomo.errors import InputError
from labtomo.support.system import isolation
from labtomo.support.system.isolation import Allowance, CrashError, isolated
from labtomo.support.text.numbers import parse_real

AMPLE = Allowance(memory_bytes=50_000_000, time_s=60)


def test_one_worker_gives_results_and_errors():
    worker = isolated(os.getpid, AMPLE)
    assert worker != os.getpid()
    assert isolated(partial(os.write, 1, b"noise"), AMPLE) == 5
    with pytest.raises(InputError, match="'x' is not a number"):
        isolated(partial(parse_real, "x"), AMPLE)
    assert isolated(os.getpid, AMPLE) == worker


def test_threads_get_their_own_results():
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda n: isolated(partial(abs, -n), AMPLE), range(40))
    assert list(found) == list(range(40))


def test_a_crash_and_a_hang_cost_one_call_each():
    with pytest.raises(CrashError):
        isolated(os.abort, AMPLE)
    with pytest.raises(TimeoutError):
        isolated(partial(time.sleep, 60), Allowance(AMPLE.memory_bytes, time_s=0.1))
    assert isolated(partial(abs, -1), AMPLE) == 1


def test_a_worker_that_has_died_is_not_held_against_the_next_call():
    os.kill(isolated(os.getpid, AMPLE), signal.SIGTERM)
    assert isolated(partial(abs, -1), AMPLE) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="macOS and Wine do not limit memory")
def test_memory_is_limited_for_each_call():
    with pytest.raises(MemoryError):
        isolated(partial(bytes, 30_000_000), Allowance(1_000_000, AMPLE.time_s))
    assert len(isolated(partial(bytes, 5_000_000), AMPLE)) == 5_000_000


def test_the_reply_to_an_interrupted_call_is_dropped(monkeypatch):
    def interrupt(stream):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(isolation.pickle, "load", interrupt)
        isolated(partial(abs, -1), AMPLE)
    assert isolated(partial(abs, -2), AMPLE) == 2


@pytest.mark.parametrize("program", ["", "MATLAB.exe", "python-that-is-gone"])
def test_without_a_second_python_the_work_is_done_here(program, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", program and str(tmp_path / program))
    assert isolation._Worker(os.getpid()).call(os.getpid, AMPLE) == os.getpid()
