"""A run goes on with the bench that it had, or says that it did not."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import yaml
from helpers import ROOT, stop_after, write_config
from pages import rewrite
from wiring import wired

import labtomo
from labtomo import InputError
from labtomo.acquisition.recording import blank_run
from labtomo.acquisition.resuming import accepted_changes, with_recovered_settings
from labtomo.analysis.dataset import from_run
from labtomo.runfile.changes import counter_settings, counting_settings
from labtomo.runfile.reader import read_run

REAL = yaml.safe_load((ROOT / "configs" / "real-bench.yaml").read_text())["bench"]


def edited(bench, key, value):
    role, _, own = key.rpartition(".")
    return bench | ({role: bench[role] | {own: value}} if role else {key: value})


@pytest.fixture
def begun(tmp_path):
    """A run on real instruments with every point done. None is ever contacted."""
    run = blank_run(labtomo.dry_run(write_config(tmp_path, bench=REAL)).programme)
    return replace(run, readings=replace(run.readings, done=~run.readings.done))


@pytest.mark.parametrize("format_1", [False, True])
def test_a_change_that_alters_the_counts_is_refused_by_its_key(format_1, begun, tmp_path):
    if format_1:
        setup = replace(begun.programme.setup, settling_time_s=0, backends={})
        sittings = (replace(begun.sittings[0], setup=setup, config_text=""),)
        begun = replace(begun, programme=replace(begun.programme, setup=setup), sittings=sittings)

    def changes(key, value):
        setup = labtomo.dry_run(write_config(tmp_path, bench=edited(REAL, key, value))).bench.setup
        return accepted_changes(with_recovered_settings(begun), setup, tmp_path, accept=False)

    altering = {"counter.gate_width": "2 us", "counter.threshold": "50 mV"}
    for key, value in (altering | {"aom.high_level": "2 V", "settling_time": "1 s"}).items():
        with pytest.raises(InputError, match=rf"counts: 'bench\.{key}' from [^']*--accept-changes"):
            changes(key, value)
    for key, value in {"counter.baud_rate": 19200, "counter.threshold": "0.1 V"}.items():
        assert changes(key, value) == ()


def test_any_setting_of_another_labs_driver_counts_unless_it_is_of_the_link(begun):
    keys = ("address", "ip_address", "port", "timeout_s", "baudrate", "holdoff", "input_port")
    setup = replace(begun.programme.setup, backends={f"counter.{key}": 1 for key in keys})
    assert list(counting_settings(setup))[1:] == ["counter.holdoff", "counter.input_port"]


def test_an_accepted_change_is_recorded_and_warned_of(tmp_path, cli):
    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(write_config(tmp_path), "run.h5", progress=stop_after(5))
    bench = {"simulator": "ideal", "seed": 1, "settling_time": "50 ms"}
    command = "acquire", write_config(tmp_path, bench=bench), "-o", "run.h5", "--resume"
    change = "'bench.settling_time' from 0.1 to 0.05"
    refused, accepted = cli(*command), cli(*command, "--accept-changes")
    assert (refused.status, accepted.status) == (2, 0)
    assert change in refused.err
    assert f"changed between sittings, with --accept-changes: {change}" in accepted.err
    assert [sitting.changes for sitting in read_run("run.h5").sittings] == [(), (change,)]


def test_a_real_run_is_never_finished_on_the_emulators(tmp_path):
    path = tmp_path / "run.h5"
    with wired(tmp_path, pulses_per_round=90) as lab:
        with pytest.raises(KeyboardInterrupt):
            lab.job.run(path, progress=stop_after(1))
        first = read_run(path).sittings[0]
        real = replace(first, setup=replace(first.setup, emulated=False), instruments={"aom": "A"})
        before = rewrite(path, sittings=(real,)).read_bytes()
        with pytest.raises(InputError, match=r"begun on real instruments.*never mixed"):
            lab.job.run(path, resume=True, accept_changes=True)
        assert not lab.rig.world.light_on
    assert path.read_bytes() == before


def test_a_result_warns_of_a_calibration_with_another_counter(begun):
    calibration = replace(begun.programme.calibration, counter='{"threshold": "0.05"}')
    ones = np.ones(len(begun.programme.plan), dtype=int)
    run = replace(begun, readings=replace(begun.readings, counts=100 * ones, exposure=1e3 * ones))
    warnings = from_run(run, "run", calibration).warnings
    assert "'bench.counter.threshold' from 0.05 to 0.1." in " ".join(warnings)


def test_a_calibration_knows_the_counters_settings(begun, tmp_path):
    folder = shutil.copytree(ROOT / "calibration" / "example", tmp_path / "cal")

    def warnings(bench):
        config = write_config(tmp_path, dimension=6, state="psi3", calibration="cal", bench=bench)
        return [text for text in labtomo.dry_run(config).warnings if "counter's" in text]

    other = edited(REAL, "counter.gate_width", "2 us")
    assert not warnings(other)
    with (folder / "calibration.yaml").open("a") as manifest:
        manifest.write(f"counter: {json.dumps(counter_settings(begun.programme.setup))}\n")
    assert not warnings(edited(REAL, "counter.baud_rate", 19200))
    assert "'bench.counter.gate_width' from 1e-06 to 2e-06." in warnings(other)[0]
