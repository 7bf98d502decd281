"""A laboratory's own functions as its counter and shutter, and the manual's example."""

import re
import sys
import weakref
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from continuous_lab import continuous_bench, continuous_config, install_panels
from helpers import ROOT

import labtomo
from labtomo import InputError, InstrumentError
from labtomo.bench import CountRateError, Reading

COUNTER = {"driver": "python", "file": "lab.py", "function": "count"}
SHUTTER = COUNTER | {"function": "shutter"}
PAIRS = COUNTER | {"window": "2 ns"}
LAB = """\
from diary import calls
calls.append("run")
def count(seconds):
    calls.append(seconds)
    return 7
def shutter(light):
    calls.append(light)
def disconnect():
    calls.append("disconnect")
if __name__ == "__main__":
    calls.append("main")
"""


@pytest.fixture(autouse=True)
def world(tmp_path, monkeypatch):
    """What a test's lab.py can import as `diary`."""
    world = SimpleNamespace(calls=[], share=0.0)
    install_panels(tmp_path, monkeypatch, lambda share: setattr(world, "share", share))
    monkeypatch.setitem(sys.modules, "diary", world)
    return world


@pytest.fixture
def bench_with(tmp_path):
    def bench_with(code, counter=COUNTER, **devices):
        (tmp_path / "lab.py").write_text(code, encoding="utf-8")
        return continuous_bench(tmp_path, counter=counter, **devices)

    return bench_with


def returning(value):
    return f"import numpy as np\ndef count(seconds):\n    return {value}\n"


def test_the_file_runs_once_an_opening_and_the_shutter_moves_only_when_it_must(bench_with, world):
    closing = {"close": "disconnect"}
    bench, path_before = bench_with(LAB, COUNTER | closing, shutter=SHUTTER | closing), sys.path[:]
    bench.aom.off()
    assert not world.calls
    for _ in range(2):
        with bench:
            assert [bench.measure(0.5), bench.measure(4)] == [Reading(7, 0.5), Reading(14, 4)]
            assert re.fullmatch(r"count in lab.py \(SHA-256 \w{12}\)", bench.counter.identity())
    assert world.calls == ["run", False, True, 0.5, 2, 2, False, "disconnect"] * 2
    assert sys.path == path_before


@pytest.mark.parametrize(
    ("value", "counter", "reading"),
    [
        ("0", COUNTER, Reading(0, 1)),
        ("np.float64(12)", COUNTER, Reading(12, 1)),
        ("dict(counts=np.uint32(12), seconds=1.02)", COUNTER, Reading(12, 1.02)),
        ("dict(counts=12, singles=np.array([50, 40]))", PAIRS, Reading(12, 1, (50, 40))),
    ],
)
def test_what_a_counter_may_return(value, counter, reading, bench_with):
    with bench_with(returning(value), counter) as bench:
        assert bench.measure(1) == reading


@pytest.mark.parametrize(
    ("value", "counter", "cure"),
    [
        ("1234.5", COUNTER, "not as a rate"),
        *[(v, COUNTER, "0 or more") for v in ("np.nan", "np.inf", "-1", "None", "True", "'12'")],
        ("(1, 2, 3)", COUNTER, "whole number"),
        ("dict(count=1)", COUNTER, "did you mean 'counts'"),
        ("dict(counts=1, seconds=0)", COUNTER, "above 0"),
        ("dict(counts=1, seconds=1000)", COUNTER, "in seconds"),
        ("dict(counts=1, singles=(5, 5))", COUNTER, "add the counter's window"),
        ("12", PAIRS, "'singles'"),
        ("dict(counts=1, singles=(5, 5.5))", PAIRS, "singles as a whole number"),
        ("dict(counts=9, singles=(50, 5))", PAIRS, "outnumber"),
    ],
)
def test_a_senseless_value_is_a_fault(value, counter, cure, bench_with):
    message = rf"lab.py, line 2: count\(1\) returned .*{cure}"
    with (
        pytest.raises(InstrumentError, match=message),
        bench_with(returning(value), counter) as bench,
    ):
        bench.measure(1)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("\ndef count(:\n", "line 2: running the file raised SyntaxError"),
        ("\n\nimport a_missing_package\n", "line 3: .*a_missing_package.*install"),
        ("raise SystemExit(1)", "line 1: .*SystemExit"),
        ("import json\ndef count(s):\n    return json.loads('')", r"line 3: count\(1.0\) raised"),
        ("\ndef count():\n    return 1", "line 2: .*let count take one argument"),
    ],
)
def test_an_exception_is_a_fault_that_names_its_line(code, message, bench_with):
    with pytest.raises(InstrumentError, match=f"lab.py, {message}"), bench_with(code) as bench:
        bench.measure(1)
    with bench_with(LAB) as bench:
        assert bench.measure(1).counts == 7


@pytest.mark.parametrize("kind", [KeyboardInterrupt, CountRateError])
def test_what_must_stop_a_run_is_not_made_into_a_retry(kind, bench_with, world):
    world.kind = kind
    code = LAB.replace("return 7", "import diary; raise diary.kind")
    with pytest.raises(kind), bench_with(code, shutter=SHUTTER) as bench:
        bench.measure(1)
    assert world.calls[-1] is False


@pytest.mark.parametrize(
    ("code", "shutter", "cure"),
    [
        (LAB, SHUTTER | {"function": "shuter"}, "did you mean 'shutter'"),
        (LAB, SHUTTER | {"function": "shutter()"}, "the name alone"),
        (LAB, SHUTTER | {"close": "disconect"}, "did you mean 'disconnect'"),
        (LAB, SHUTTER | {"file": "other.py"}, "cannot read .*other.py"),
        (LAB.replace("def shutter", "async def shutter"), SHUTTER, "line 6: .*without 'async'"),
    ],
    ids=["misspelt", "called", "closer", "missing", "async"],
)
def test_a_wrong_name_is_an_error_of_the_config(code, shutter, cure, bench_with):
    with pytest.raises(InputError, match=cure), bench_with(code, shutter=shutter):
        pass


def test_a_stuck_shutter_leaves_the_light_in_doubt_after_a_reopening(bench_with, tmp_path, caplog):
    stuck = LAB.replace("calls.append(light)", "assert True not in calls; calls.append(light)")
    bench = bench_with(stuck.replace("return 7", "return None"), shutter=SHUTTER)
    for warnings in (1, 2):
        with pytest.raises(InstrumentError) as failure, bench:
            bench.measure(1)
        assert caplog.text.count("LIGHT MAY STILL BE ON") == warnings
        assert "LIGHT MAY STILL BE ON" in failure.value.__notes__[0]
        (tmp_path / "lab.py").write_text("raise OSError('no port')")


def test_it_imports_its_neighbours_and_defines_dataclasses(bench_with, tmp_path):
    (tmp_path / "lab_neighbour.py").write_text("COUNTS = 5")
    code = "import dataclasses, lab_neighbour\n@dataclasses.dataclass\nclass Box:\n    n: 'int'\n"
    with bench_with(code + returning("Box(lab_neighbour.COUNTS).n")) as bench:
        assert bench.measure(1).counts == 5
    del sys.modules["lab_neighbour"]


def test_a_missing_file_and_a_count_that_takes_no_time_are_warned_of(bench_with, tmp_path, caplog):
    continuous_bench(tmp_path, counter=COUNTER)
    assert "will need" in caplog.text
    with bench_with(LAB) as bench:
        bench.measure(9)
    assert caplog.text.count("before the masks changed") == 1


def test_the_manuals_example_recovers_the_state_despite_a_cut_reply(world, tmp_path, monkeypatch):
    page = (ROOT / "docs/how-to/drivers.md").read_text(encoding="utf-8")
    code, devices = re.findall(r"~~~\w+\n(.*?)~~~", page, re.DOTALL)
    ports, rng = weakref.WeakSet(), np.random.default_rng(0)

    class Box:
        def __init__(self, port, timeout):
            assert not ports, "the port is still in use"
            ports.add(self)
            world.calls.append("connect")

        def write(self, line):
            word, *seconds = line.decode().split()
            world.calls.append(word)
            if word == "COUNT":
                counts = rng.poisson(world.lit * 5e5 * world.share * float(*seconds))
                self.reply = b"%d\n" % counts
                if world.calls.count(word) == 3:
                    self.reply = self.reply[:-1]
            else:
                world.lit, self.reply = word == "OPEN", b"DONE\n"

        def read_until(self, expected):
            return self.reply

    monkeypatch.setattr("serial.Serial", Box)
    (tmp_path / "lab.py").write_text(code)
    config = continuous_config(tmp_path, yaml.safe_load(devices), rounds=1, seconds_per_round=0.2)
    labtomo.dry_run(config)
    assert not world.calls
    labtomo.acquire(config, tmp_path / "run.h5")
    assert labtomo.reconstruct(tmp_path / "run.h5", trials=0).fidelity > 0.99
    moves = [call for call in world.calls if call != "COUNT"]
    assert moves == ["connect", "SHUT", "OPEN", "SHUT"] * 2
