import signal

import pytest
import yaml
from helpers import points, posix_only, start, wait_until, write_config
from shuttered_lab import shuttered

import labtomo
from labtomo.config.experiment import read_experiment
from labtomo.drivers.functions import FunctionCounter
from labtomo.operations.emulate import emulate
from labtomo.runfile.reader import read_run


@posix_only
def test_a_complex_state_is_recovered_over_serial_and_tcp(tmp_path, cli):
    config = write_config(tmp_path, rounds=2, pulses_per_setting=11_111)
    path = tmp_path / "wired.yaml"
    with start("emulate", config, "-o", path) as emulator:
        try:
            wait_until(path.exists)
            done = cli("acquire", path, "-o", "run.h5")
        finally:
            emulator.send_signal(signal.SIGINT)
        out, err = emulator.communicate(timeout=30)
    assert (done.status, emulator.returncode) == (0, 130)
    assert "ASRL/dev/" in out
    assert "TCPIP::127.0.0.1::" in out
    assert "Traceback" not in err
    result = labtomo.reconstruct(tmp_path / "run.h5", trials=0)
    assert result.fidelity > 0.99
    run = result.dataset.run
    assert all("emulated" in name for name in run.instruments.values())
    durations_s = (run.readings.end_s - run.readings.start_s)[run.programme.plan.kind == 0]
    assert durations_s == pytest.approx((11_111 + 5) / 30)


def test_the_source_is_as_bright_as_the_simulators_own(tmp_path):
    config = write_config(tmp_path, rounds=1, pulses_per_setting=30_000)
    direct = points(labtomo.acquire(config, tmp_path / "direct.h5"))
    with emulate(config, tmp_path / "wired.yaml", counter="keysight-53230a"):
        wired = points(labtomo.acquire(tmp_path / "wired.yaml", tmp_path / "wired.h5"))
    counts = wired["counts"][wired["kind"] == 0]
    assert counts.sum() == pytest.approx(direct["counts"].sum(), rel=0.03)


def test_the_wired_file_is_the_same_experiment_from_another_folder(tmp_path):
    for folder in ("lab", "elsewhere/deep"):
        (tmp_path / folder).mkdir(parents=True)
    bench = {"simulator": "ideal", "speed": 50, "geometry": {"slm2": {"mirror": True}}}
    (tmp_path / "lab/bench.yaml").write_text(yaml.safe_dump(bench | {"settling_time": "0.3 s"}))
    keys = {"calibration": "cal/", "name": "null", "notes": "Größe: 1\n# two\n- 'x'"}
    config = write_config(tmp_path / "lab", bench="bench.yaml", **keys)
    path = tmp_path / "elsewhere/deep/wired.yaml"
    with emulate(config, path):
        before, after = read_experiment(config), read_experiment(path)
    assert after.config.calibration.resolve() == tmp_path.resolve() / "lab/cal"
    others = {"bench": None, "calibration": None}
    assert after.config.model_copy(update=others) == before.config.model_copy(update=others)
    assert after.bench.geometry == before.bench.geometry
    assert (after.bench.settling_time_s, after.bench.emulator_speed) == (0.3, 50)


def test_refusals(tmp_path, cli):
    config = write_config(tmp_path)
    with emulate(config, tmp_path / "wired.yaml"):
        pass
    for arguments, cure in [
        (("wired.yaml", "-o", "new.yaml"), "emulate needs 'simulator"),
        ((config, "-o", config), "already exists"),
        ((config, "-o", "new.yaml", "--counter", "sr40"), "did you mean 'sr400'"),
        ((config, "-o", "new.yaml", "--faults", "2"), "from 0 to 1"),
    ]:
        done = cli("emulate", *arguments)
        assert done.status == 2
        assert cure in done.err
    assert not (tmp_path / "new.yaml").exists()


def test_it_is_the_device_and_not_its_name_that_makes_counts_simulated(tmp_path, monkeypatch):
    with shuttered(tmp_path) as lab:
        keys = yaml.safe_load(lab.config.read_text("utf-8"))
        del keys["bench"]["emulator_speed"], keys["notify"]
        keys["bench"]["settling_time"] = "0 s"
        lab.config.write_text(yaml.safe_dump(keys), "utf-8")
        assert read_run(labtomo.acquire(lab.config, tmp_path / "one.h5")).simulated
        monkeypatch.setattr("labtomo.drivers.fpga._EMULATED", 0)  # as a real board
        monkeypatch.setattr(FunctionCounter, "identity", lambda _: "on an emulated COM port")
        assert not read_run(labtomo.acquire(lab.config, tmp_path / "two.h5")).simulated
