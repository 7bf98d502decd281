"""A program written against an earlier release keeps working. The JSON is never rewritten."""

import json
import sys
from pathlib import Path

import pytest
import surface
from helpers import points, stop_after, write_config

import labtomo

HERE = Path(__file__).parent
RELEASES = [json.loads(path.read_text("utf-8")) for path in sorted(HERE.glob("release-*.json"))]


@pytest.mark.parametrize("released", RELEASES)
def test_every_released_call_still_binds(released):
    today = surface.python()
    assert not released["python"].keys() - today.keys()
    for name, old in released["python"].items():
        if old is not None:
            new = today[name]
            positional = [p[:2] for p in old if p[1] == "POSITIONAL_OR_KEYWORD"]
            assert [p[:2] for p in new[: len(positional)]] == positional, name
            assert {p[0] for p in old} <= {p[0] for p in new}, name
            needed = [{p[0] for p in side if not p[2] and "VAR" not in p[1]} for side in (new, old)]
            assert needed[0] <= needed[1], name


@pytest.mark.parametrize("released", RELEASES)
def test_a_driver_has_no_new_duty(released):
    for name, methods in released["duties"].items():
        assert set(surface.duties()[name]) <= set(methods), name


@pytest.mark.parametrize("kind", ["options", "config_keys", "output_keys"])
def test_released_options_and_keys_remain(kind):
    released = {key for release in RELEASES for key in release.get(kind, ())}
    assert released
    assert not released - set(getattr(surface, kind)())


def test_a_third_party_simulator_is_checked_run_and_resumed(tmp_path, monkeypatch):
    (metadata := tmp_path / "ours-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: ours\n")
    (metadata / "entry_points.txt").write_text("[labtomo.simulators]\nours = third_party:Ours\n")
    monkeypatch.setattr(sys, "path", [str(tmp_path), str(HERE), *sys.path])
    config = write_config(tmp_path, bench={"simulator": "ours", "photons": 0.1}, adaptive=True)
    assert all(finding.ok for finding in labtomo.check(config, pulses=5000))
    seen = []
    whole = labtomo.acquire(config, tmp_path / "whole.h5", progress=seen.append)
    assert [step.pulses for step in seen] == points(whole)["pulses"].tolist()
    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(config, path := tmp_path / "run.h5", progress=stop_after(20))
    other = write_config(tmp_path, "other.yaml", bench={"simulator": "ours"}, adaptive=True)
    with pytest.raises(labtomo.InputError, match=r"bench\.photons"):
        labtomo.acquire(other, path, resume=True)
    result = labtomo.reconstruct(labtomo.acquire(config, path, resume=True), trials=0)
    assert (points(path)["counts"] == points(whole)["counts"]).all()
    assert result.simulated
    assert labtomo.fidelity(result.rho, result.dataset.run.true_state) > 0.99
