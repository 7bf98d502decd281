import json

import numpy as np
import pytest
import yaml
from helpers import matrix, write_config

import labtomo


@pytest.mark.parametrize("objective", ["pulses", "condition"])
def test_the_printed_line_gives_a_run_with_the_json_figures(objective, cli, tmp_path):
    found = json.loads(cli("design", 3, "--objective", objective, "--json").out)
    line = yaml.safe_load(cli("design", 3, "--objective", objective).out.splitlines()[-1])
    scheme = labtomo.dry_run(write_config(tmp_path, **line)).programme.scheme
    assert np.allclose(scheme.fiducial, matrix(found["fiducial"]), atol=1e-5)
    assert found["condition_number"] == pytest.approx(scheme.condition_number, rel=1e-4)
    assert found["throughput"] == pytest.approx(1 / 3 / abs(scheme.kets).max() ** 2, rel=1e-4)


def test_a_plan_and_a_map(cli, tmp_path):
    done = cli("design", 2, "--error", 0.01, "--map", "map.png", "--json")
    found = json.loads(done.out)
    assert found["plan"]["mixed"]["pulses"] == pytest.approx(
        found["error_times_photons"] / 0.9 / 0.01, rel=0.05
    )
    assert found["map"]["condition_number"] > 3**0.5
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    again = cli("design", 2, "--map", "map.png")
    assert (again.status, again.out) == (2, "")
    assert "already exists" in again.err


@pytest.mark.parametrize(
    "arguments", [[1], [65], ["six"], [6, "--map", "map.jpg"], [6, "--photons", 0.1]]
)
def test_mistakes_have_status_2(arguments, cli):
    assert cli("design", *arguments).status == 2
