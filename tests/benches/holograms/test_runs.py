"""Whole runs on benches with holograms, against the simulator's true state."""

import json

import numpy as np
import pytest
from helpers import matrix, points, stop_after, write_config

import labtomo
from labtomo import InputError
from labtomo.runfile.reader import read_run

# Maximally entangled, and like neither its conjugate nor its transpose.
TWISTED = [0, 1, 0, 0, 0, "1j", "-0.6+0.8j", 0, 0]
PAIR = {"dimension": 9, "subsystems": [3, 3], "state": TWISTED}


def config(folder, experiment=(), holograms=(), **keys):
    bench = {"simulator": "ideal", "encoding": "grating", "source": "continuous"} | keys
    bench["holograms"] = {"panel_size_px": [512, 256]} | dict(holograms)
    return write_config(folder, bench=bench, **{"rounds": 2} | dict(experiment))


def measured(folder, *arguments, **keys):
    path = labtomo.acquire(config(folder, *arguments, **keys), folder / "run.h5")
    return labtomo.reconstruct(path, trials=0), read_run(path).true_state


@pytest.mark.parametrize("modes", ["slits", "oam"])
@pytest.mark.parametrize("prepare", [True, False])
def test_a_single_qudit_comes_out_as_it_was_prepared(modes, prepare, tmp_path):
    result, truth = measured(tmp_path, {"seconds_per_round": 90}, {"prepare": prepare}, modes=modes)
    assert labtomo.fidelity(result.target, truth) > 0.999
    assert labtomo.fidelity(result.rho, truth) > 0.997
    assert not result.warnings and result.subsystems is None


@pytest.mark.parametrize("modes", ["slits", "oam"])
def test_a_pair_of_unequal_qudits_comes_out_as_its_source_emits_it(modes, tmp_path):
    pair = {"dimension": 6, "subsystems": [2, 3], "state": [1, 0, 0, 0, 1, 0]}
    emitted = [1, "0.3j", 0, 0.2, "0.6+0.6j", -0.3]
    result, truth = measured(tmp_path, pair, modes=modes, source_state=emitted, source_mixing=0.2)
    assert labtomo.fidelity(result.rho, truth) > 0.99 > 0.8 > result.fidelity
    low, high = result.negativity_interval
    assert low - 0.005 < labtomo.negativity(truth, (2, 3)) < high + 0.005
    assert result.schmidt_number == 2 and result.fidelity_uncorrected < result.fidelity_unbiased


def test_a_few_bases_certify_a_pair(cli, tmp_path):
    path = config(tmp_path, PAIR | {"goal": "fidelity"}, modes="oam", source_mixing=0.1)
    assert "36" in cli("acquire", path, "--dry-run").out
    assert "Schmidt number" in cli("acquire", path, "-o", "run.h5").out
    found = json.loads(cli("reconstruct", "run.h5", "--json", "--subsystems", "3,3").out)
    low, high = found["fidelity_interval"]
    assert abs(found["fidelity"] - (0.9 + 0.1 / 9)) < high - low < 0.02
    assert (found["schmidt_number"], found["rho"]) == (3, None)
    assert found["fidelity_uncorrected"] < found["fidelity"]
    assert cli("report", "run.h5").status == 0
    assert "entanglement in at least 3 dimensions" in (tmp_path / "run.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("emitted", "most"), [([0, 1, 0, 0, 0, 0, 0, 0, 0], 1), ([0, 1, 0, 0, 0, "1j", 0, 0, 0], 2)]
)
def test_a_source_on_the_threshold_is_not_certified_beyond_its_rank(emitted, most, tmp_path):
    experiment = PAIR | {"goal": "fidelity", "scheme": {"bases": 2}}
    result, _ = measured(tmp_path, experiment, source_state=emitted)
    assert result.fidelity_interval[0] <= most / 3 and result.schmidt_number <= most


def test_a_pair_stops_when_its_fidelity_is_known(tmp_path):
    experiment = PAIR | {"goal": "fidelity", "stop_at": 0.01, "rounds": 10}
    result, _ = measured(tmp_path, experiment, source_mixing=0.1)
    assert result.reach <= 0.01 and not result.dataset.run.readings.done.all()


@pytest.mark.parametrize("experiment", [{"adaptive": True}, {"goal": "fidelity"}])
def test_masks_that_a_search_chose_are_shown_as_it_expects(experiment, tmp_path):
    keys = {"source_mixing": 0.06, "modes": "oam"}
    result, truth = measured(
        tmp_path, experiment | {"seconds_per_round": 30}, {"prepare": False}, **keys
    )
    low, high = result.fidelity_interval
    assert (
        abs(result.fidelity_unbiased - labtomo.fidelity(result.target, truth)) < high - low < 0.01
    )


def test_an_interrupted_pair_resumes_to_the_same_counts_but_not_with_other_holograms(tmp_path):
    pair = {"dimension": 4, "subsystems": [2, 2], "state": "maximally-entangled"}
    whole = labtomo.acquire(path := config(tmp_path, pair), tmp_path / "whole.h5")
    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(path, run := tmp_path / "run.h5", progress=stop_after(40))
    with pytest.raises(InputError, match=r"'bench\.holograms\.b\.mirror' differs"):
        labtomo.acquire(
            config(tmp_path, pair, {"regions": {"b": {"mirror": True}}}), run, resume=True
        )
    labtomo.acquire(config(tmp_path, pair), run, resume=True)
    for name in ("counts", "singles"):
        assert np.array_equal(points(run)[name], points(whole)[name])


def test_an_exported_pair_gives_the_same_state(cli, tmp_path):
    result, _ = measured(tmp_path, {"dimension": 4, "subsystems": [2, 2], "state": [0, 1, "1j", 0]})
    assert cli("export", "run.h5", "-o", "counts.csv").status == 0
    again = json.loads(cli("reconstruct", "counts.csv", "--json", "--trials", 0).out)
    assert np.allclose(matrix(again["rho"]), result.rho, atol=1e-4)


def test_a_pair_without_singles_is_told_that_accidentals_stay_in(tmp_path):
    pair = {"dimension": 4, "subsystems": [2, 2], "state": "maximally-entangled"}
    result, _ = measured(tmp_path, pair, source="pulsed")
    assert "gives no singles" in result.warnings[0] and result.fidelity_uncorrected is None
