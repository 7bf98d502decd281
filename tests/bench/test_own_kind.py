"""A kind of bench from outside the package gets all that labtomo does, and its runs outlive it."""

import json
import os
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from flips import flip
from helpers import points, start, stop_after, write_config
from pages import Page

import labtomo
from labtomo.bench import Encoding
from labtomo.bench.calibration import nominal_calibration
from labtomo.bench.encoding import Dials

KIND = Path(__file__).with_name("own_kind.py")
ENTRY_POINTS = """
[labtomo.encodings]
dials = own_kind:DialBench
[labtomo.simulators]
dials = own_kind:DialSimulator
[labtomo.dials]
ours = own_kind:Dials
"""
BENCH = {"encoding": "dials", "simulator": "dials", "vertical_loss": 0.4, "true_loss": 0.4}
STATE = [1, "0.5-0.7j"]


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A folder in which the kind is installed."""
    metadata = tmp_path / "site" / "own_kind-1.0.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text("Name: own-kind\n")
    (metadata / "entry_points.txt").write_text(ENTRY_POINTS)
    shutil.copy(KIND, metadata.parent)
    monkeypatch.syspath_prepend(metadata.parent)
    yield metadata.parent
    sys.modules.pop("own_kind", None)


def experiment(folder, bench=None, **keys):
    return write_config(
        folder,
        **{"dimension": 2, "state": STATE, "pulses_per_round": 10**6} | keys,
        bench=BENCH | (bench or {}),
    )


def uninstall(site):
    shutil.rmtree(site)
    sys.path.remove(str(site))
    del sys.modules["own_kind"]


def test_the_kind_is_one_short_file():
    assert len(KIND.read_text("utf-8").splitlines()) < 150


def test_it_is_checked_acquired_resumed_reconstructed_and_reported(site, tmp_path, cli):
    config = experiment(tmp_path)
    assert "The bench is ready" in cli("check", config).out
    assert "predicted error" in cli("acquire", config, "--dry-run").out
    assert labtomo.show(config, masks="prepared", seconds=0.01).pulses == 1
    whole = labtomo.acquire(config, tmp_path / "whole.h5")
    path = tmp_path / "run.h5"
    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(config, path, progress=stop_after(7))
    with pytest.raises(labtomo.InputError, match=r"'bench\.vertical_loss' differs"):
        labtomo.acquire(experiment(tmp_path, {"vertical_loss": 0}), path, resume=True)
    assert cli("acquire", experiment(tmp_path), "-o", path, "--resume").status == 0
    assert (points(path)["counts"] == points(whole)["counts"]).all()
    result = labtomo.reconstruct(path, trials=20)
    assert labtomo.fidelity(result.rho, result.dataset.run.true_state) > 0.995
    assert not result.fit_test_failed
    assert cli("report", path, "--trials", 20).status == 0
    assert {"rho", "count-rate"} <= set(Page.at(tmp_path / "run.html").figures)


def test_the_estimate_uses_the_kets_that_the_kind_says_it_measures(site, tmp_path):
    config = experiment(tmp_path, {"vertical_loss": 0})  # which the simulator contradicts
    assert (
        labtomo.reconstruct(labtomo.acquire(config, tmp_path / "run.h5"), trials=0).fidelity < 0.99
    )


@pytest.mark.parametrize("keys", [{}, {"state": None, "process": "identity"}], ids=str)
def test_its_run_opens_with_the_kind_gone(keys, site, tmp_path):
    config = experiment(tmp_path, **keys)
    path = labtomo.acquire(config, tmp_path / "run.h5")
    before = labtomo.reconstruct(path, trials=0)
    uninstall(site)
    with start("reconstruct", path, "--json", "--trials", 0, env=os.environ) as process:
        after = json.loads(process.communicate()[0])
    assert after["fidelity"] == pytest.approx(before.fidelity, abs=1e-6)
    assert after["fidelity_interval"] == pytest.approx(before.fidelity_interval, abs=1e-6)
    assert after["warnings"] == list(before.warnings)
    assert labtomo.report(path, trials=0).path.exists()
    with pytest.raises(labtomo.InputError, match="no encoding called 'dials' is installed"):
        labtomo.acquire(config, path, resume=True)
    flip(path, "masks/fields")
    with pytest.raises(labtomo.InputError, match="/masks/fields does not match its checksum"):
        labtomo.load(path)


class AnyAngles(Dials):
    """The real and imaginary parts of the field."""

    bounds = np.array([[-1.0] * 4, [1.0] * 4])

    def __init__(self, encoding, prepared):
        self.encoding = encoding
        self.prepared = prepared

    def fields(self, positions):
        return np.ascontiguousarray(positions).view(complex), lambda slope: slope.copy().view(float)

    def near(self, fields, free_phase=False):
        return fields.copy().view(float).clip(-1, 1)

    def masks(self, positions):
        return self.encoding.projecting(self.prepared, self.fields(positions)[0])


def test_later_stages_and_a_calibration_outlive_the_kind_too(site, tmp_path, monkeypatch):
    import own_kind

    def read_calibration(self, place, source, bench):
        tables = {"zero_deg": np.array([0.5, -1.0])}
        return replace(nominal_calibration(), source=source, created="2025-01-31", tables=tables)

    monkeypatch.setattr(own_kind.Angles, "dials", lambda self, mask: AnyAngles(self, mask))
    monkeypatch.setattr(own_kind.DialBench, "read_calibration", read_calibration)
    (tmp_path / "cal").mkdir()
    (tmp_path / "cal" / "calibration.yaml").write_text("encoding: dials")
    path = labtomo.acquire(
        experiment(tmp_path, adaptive=True, calibration="cal"), tmp_path / "a.h5"
    )
    before = labtomo.reconstruct(path, trials=0)
    uninstall(site)
    after = labtomo.reconstruct(path, trials=0)
    assert after.dataset.steered.any()
    assert after.fidelity_unbiased == pytest.approx(before.fidelity_unbiased, abs=1e-6)
    calibration = after.dataset.calibration
    assert calibration.tables["zero_deg"].tolist() == [0.5, -1]
    assert calibration.digest == after.dataset.run.programme.identity["calibration"]
    assert [text for text in after.warnings if "is not installed here" in text]


@pytest.mark.parametrize(
    ("arguments", "keys", "message"),
    [
        (["acquire"], {"adaptive": True}, "adaptive: this kind of bench cannot search"),
        (["acquire"], {"goal": "fidelity"}, "goal: this kind of bench cannot search"),
        (["acquire"], {"bench": {"simulator": "ideal"}}, "use 'dials'"),
        (["acquire"], {"bench": {"geometry": {}}}, "needs 'encoding: amplitude-phase'"),
        (["acquire"], {"bench": {"vertical_los": 1}}, "did you mean 'vertical_loss'"),
        (["acquire"], {"bench": {"dial": {"driver": "ours"}}}, "both a simulator and instruments"),
        (["align", "-o", "out"], {}, "align it by hand"),
        (["calibrate", "-o", "out"], {}, "cannot calibrate"),
        (["emulate", "-o", "out"], {}, "no emulator"),
        (["masks", "-o", "out"], {}, "has no panels"),
        (["show", "--masks", "dark"], {}, "no dark mask"),
    ],
)
def test_what_it_lacks_is_refused_with_a_cure(arguments, keys, message, site, tmp_path, cli):
    done = cli(*arguments, experiment(tmp_path, **keys))
    assert done.status == 2
    assert message in done.err


def test_its_keys_and_drivers_are_in_the_schema(site):
    bench = labtomo.config_schema()["$defs"]["BenchConfig"]["properties"]
    assert "dials" in bench["encoding"]["enum"]
    assert "vertical_loss" in bench
    assert bench["dial"]["properties"]["driver"]["enum"] == ["ours"]


def test_an_encoding_has_six_duties():
    assert len(Encoding.__abstractmethods__) == 6
