"""The `notify` command, with this Python as the program."""

import json
import sys
from types import SimpleNamespace

import pytest
from helpers import on_points, points, stop_after, wait_until, write_config

import labtomo
from labtomo.acquisition.calibration.light import SweepLight

TELL = """
import json, os, sys
told = {key[8:]: value for key, value in os.environ.items() if key.startswith('LABTOMO_')}
with open('told.txt', 'a') as file:
    print(json.dumps(told | {'arguments': sys.argv[1:]}), file=file)
"""


def python(code, *arguments):
    return [sys.executable, "-S", "-c", code, *arguments]


def told(folder, count):
    file = folder / "told.txt"
    wait_until(lambda: file.exists() and file.read_text().count("\n") >= count, 20)
    return [json.loads(line) for line in file.read_text().splitlines()]


def test_each_ending_is_told_by_the_command_of_the_config_given(tmp_path):
    run, words = tmp_path / "run $(x).h5", ["a b; echo $HOME > x", "*"]
    config = write_config(tmp_path, notify=python(TELL, "first"))
    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(config, run, progress=stop_after(3))
    with pytest.raises(KeyboardInterrupt):  # the command in the run file's text is not run
        labtomo.acquire(write_config(tmp_path), run, resume=True, progress=stop_after(5))
    labtomo.acquire(write_config(tmp_path, notify=python(TELL, *words)), run, resume=True)
    stopped, ended = told(tmp_path, 2)
    assert (stopped["EVENT"], stopped["DONE"], stopped["TASK"]) == ("interrupted", "3", "run")
    assert (ended["EVENT"], ended["PATH"], ended["arguments"]) == ("complete", str(run), words)
    assert ended["DONE"] == ended["TOTAL"]


def test_a_lost_light_and_a_failure_are_told(tmp_path):
    bench = {"simulator": "ideal", "max_count_rate": "300 /s"}
    job = labtomo.dry_run(write_config(tmp_path, bench=bench, rounds=5, notify=python(TELL)))

    def mishaps(progress):
        if progress.ends_round:
            job.bench.world.clicks = lambda pulses: 100 * pulses * (progress.round == 3)

    with pytest.raises(labtomo.InstrumentError):
        job.run(tmp_path / "run.h5", progress=mishaps)
    lost, failed = told(tmp_path, 2)
    assert (lost["EVENT"], failed["EVENT"]) == ("light-lost", "failed")
    assert "collapsed" in lost["MESSAGE"]
    assert "max_count_rate" in failed["MESSAGE"]


@pytest.mark.parametrize(
    ("command", "warning"),
    [(["./absent"], "could not be run"), (python("raise SystemExit(7)"), "exit status 7")],
)
def test_a_failing_command_does_no_harm(command, warning, tmp_path, cli):
    done = cli("acquire", write_config(tmp_path, notify=command, rounds=1), "-o", "run.h5")
    assert done.status == 0
    assert warning in done.err


def test_a_hanging_command_is_stopped_and_the_bench_does_not_wait(tmp_path, caplog):
    keys = {"notify": python("import time; time.sleep(60)"), "notify_timeout": "0.5 s"}
    job, times = labtomo.dry_run(write_config(tmp_path, **keys)), []
    job.bench.world.clicks = lambda pulses: 0
    job.run(tmp_path / "run.h5", progress=lambda _: times.append(caplog.text))
    assert "was stopped" not in times[-1]
    assert points(tmp_path / "run.h5")["done"].all()
    wait_until(lambda: caplog.text.count("took over 0.5 s, and was stopped") == 2, 20)


@pytest.mark.parametrize("command", ["acquire", "calibrate"])
def test_a_dry_run_shows_it_and_does_not_run_it(command, tmp_path, cli, monkeypatch):
    monkeypatch.setattr("labtomo.operations.notices._deliver", pytest.fail)
    done = cli(command, write_config(tmp_path, notify=["./tell", "a b"]), "--dry-run")
    assert "['./tell', 'a b'], for at most 30 s" in done.out
    assert "there is no program './tell'" in done.err


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({"notify": "mail me"}, "expected a list"),
        ({"notify": [""]}, "must name a program"),
        ({"notify": ["C:\\lab\\tell.BAT"]}, "to a shell"),
        ({"bench": {"simulator": "ideal", "notify": ["x"]}}, "unknown key"),
    ],
)
def test_refusals(keys, cure, tmp_path):
    with pytest.raises(labtomo.InputError, match=f"notify.*{cure}"):
        labtomo.dry_run(write_config(tmp_path, **keys))


def test_a_calibration_tells_of_its_lost_light_and_its_end(tmp_path):
    config = write_config(tmp_path, notify=python(TELL))
    job = labtomo.CalibrateJob(config, tmp_path / "cal", pulses=400_000)

    def mishaps(progress):
        if progress.done == 100:
            job.bench.world.clicks = lambda pulses: 0
        stop_after(160)(progress)

    with pytest.raises(KeyboardInterrupt):
        job.run(on_points(mishaps))
    lost, stopped = told(tmp_path, 2)
    assert (lost["EVENT"], lost["TASK"]) == ("light-lost", "calibration")
    assert 100 < int(lost["DONE"]) <= 140
    assert stopped["EVENT"] == "interrupted"
    resumed = SweepLight(tmp_path / "cal", 0.4)  # and still in the dark
    dark = [
        SimpleNamespace(index=done - 1, done=done, counts=0, pulses=130) for done in range(161, 300)
    ]
    assert len([point for point in dark if resumed.lost(point)]) == 1


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"stop_at": 0.3}, "The run is complete."),
        ({"stop_at": 1e-4}, "The run used all its rounds and ended at ±"),
        (
            {"stop_at": 1e-4, "state": None, "states": {"flat": [1, "1j", -1]}},
            "The run of 'flat' used all its rounds",
        ),
    ],
)
def test_a_missed_stop_at_is_told(keys, words, tmp_path):
    config = write_config(tmp_path, notify=python(TELL), rounds=2, **keys)
    labtomo.acquire(config, tmp_path / "out")
    assert told(tmp_path, 1)[0]["MESSAGE"].startswith(words)
