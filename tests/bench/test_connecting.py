"""The first connection of a run or a calibration."""

import pytest
from wiring import dead_address, wired


def test_an_instrument_that_is_still_starting_is_waited_for(tmp_path, cli):
    with wired(tmp_path, rounds=1, pulses_per_setting=10) as lab:
        answer, starting = lab.rig.generator.answer, [b"?\n"] * 2
        lab.rig.generator.answer = lambda text: starting.pop() if starting else answer(text)
        done = cli("acquire", lab.path, "-o", "run.h5")
    assert done.status == 0
    assert done.err.count("Cannot connect") == 2


@pytest.mark.parametrize("command", ["acquire", "calibrate", "align"])
def test_a_wrong_address_is_named_at_each_try(command, tmp_path, cli, monkeypatch):
    waits = []
    monkeypatch.setattr("labtomo.bench.WallClock.sleep", lambda _, wait_s: waits.append(wait_s))
    with dead_address() as address:
        edits = {"aom": {"address": address}, "retries": 3, "retry_wait": "5 s"}
        with wired(tmp_path, edits=edits) as lab:
            done = cli(command, lab.path, "-o", "out")
    assert (done.status, waits) == (3, [0, 5, 15])
    assert done.err.count(address) == 4
    assert "Retry 3 of 3 in 15 s" in done.err
    assert "If the address is wrong, press Ctrl-C" in done.err
