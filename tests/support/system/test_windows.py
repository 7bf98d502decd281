"""The Windows calls, against a stand-in for kernel32 that follows Microsoft's descriptions."""

import subprocess
import threading

import pytest
from helpers import wait_until, write_config
from wiring import wired

import labtomo
from labtomo.bench.safety import guardian
from labtomo.runfile.reader import read_run
from labtomo.support.system import windows

CONTINUOUS, SYSTEM, DISPLAY = 0x80000000, 1, 2


class Kernel32:
    def __init__(self):
        self.state, self.error, self.mode, self.account = CONTINUOUS, 0, 3, "first"
        self.handlers, self.handles = [], {}

    def SetThreadExecutionState(self, flags):
        before = self.state
        if flags.value & CONTINUOUS:
            self.state = flags.value
        return before

    def SetConsoleCtrlHandler(self, handler, add):
        (self.handlers.append if add else self.handlers.remove)(handler)
        return 1

    def CreateMutexW(self, security, owned, name):
        assert name.startswith("Global\\")  # any other belongs to one session
        owners = [owner for held, owner in self.handles.values() if held == name]
        self.error = (183 if owners[0] == self.account else 5) if owners else 0
        if self.error == 5:
            return None
        self.handles[handle := max(self.handles, default=0) + 1] = name, self.account
        return handle

    def CloseHandle(self, handle):
        del self.handles[handle.value]

    def GetStdHandle(self, number):
        return -number

    def GetConsoleMode(self, handle, mode):
        mode.contents.value = self.mode
        return 1

    def SetConsoleMode(self, handle, mode):
        self.mode = mode


@pytest.fixture
def system(monkeypatch):
    system = Kernel32()
    monkeypatch.setattr(windows, "kernel32", lambda: system)
    monkeypatch.setattr(windows, "last_error", lambda: system.error)
    monkeypatch.setattr(guardian, "own_console", dict)  # Popen takes those flags only on Windows
    return system


def test_the_computer_stays_awake_for_instruments_and_no_longer(system, tmp_path):
    def states(config, name):
        seen = set()
        labtomo.acquire(config, tmp_path / name, progress=lambda _: seen.add(system.state))
        return seen

    with wired(tmp_path, rounds=1, pulses_per_setting=10) as lab:
        lab.faults.plan("power-cycle", b"CS", lab.rig.counter)
        assert states(lab.path, "a.h5") == {CONTINUOUS | SYSTEM}
    assert states(write_config(tmp_path, rounds=1), "b.h5") == {CONTINUOUS}
    with windows.awake(display=True):
        assert system.state == CONTINUOUS | SYSTEM | DISPLAY
    assert (system.state, system.handlers, system.handles) == (CONTINUOUS, [], {})


@pytest.mark.parametrize("event", [2, 5, 6], ids=["close", "log off", "shut down"])
def test_the_light_is_off_before_windows_may_end_the_process(event, system, tmp_path):
    path, last = tmp_path / "run.h5", []

    def close_console():
        wait_until(lambda: lab.rig.generator.state["cycles"] > 1000 and lab.rig.world.light_on)
        [handler] = system.handlers
        last.extend([handler(0), handler(event), lab.rig.world.light_on, read_run(path).status])

    with wired(tmp_path, simulator={"speed": 20}, rounds=1, pulses_per_setting=60_000) as lab:
        (thread := threading.Thread(target=close_console)).start()
        with pytest.raises(KeyboardInterrupt):
            lab.job.run(path)
        thread.join()
    assert last == [False, True, False, "interrupted"]


@pytest.mark.parametrize("account", ["first", "second"])
def test_every_account_is_kept_from_instruments_in_use(account, system, tmp_path):
    with wired(tmp_path) as lab, lab.bench.reserved():
        system.account = account
        with pytest.raises(labtomo.InstrumentError, match="another labtomo is using"):
            labtomo.check(lab.path)
        assert len(system.handles) == 3


def test_the_console_takes_escape_sequences_and_helpers_get_their_own(system, cli):
    assert cli("--version").status == 0
    assert system.mode == 3 | 4
    flag = getattr(subprocess, "CREATE_NO_WINDOW", 0x08000000)
    assert windows.own_console() == {"creationflags": flag}
