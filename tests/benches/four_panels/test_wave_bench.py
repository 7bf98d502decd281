"""From a calibration to a result, on the simulator that does not share the calibration's model."""

import json

import numpy as np
import pytest
from flawed import LONG, about, flawed_config, true_infidelity
from helpers import calibration_job

import labtomo
from labtomo.analysis.dataset import from_run

# Every typical flaw, and static phases that arise after SLM2 alone.
BENCH = {"simulator": "wave", "seed": 21, "aberration_rad": 0.45, "slit_phase_error_rad": 0}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wave")
    labtomo.calibrate(flawed_config(folder, BENCH), folder / "assumed")
    labtomo.refit_calibration(folder / "assumed", folder / "placed", slit_phases="measurement")
    return folder


def long_run(lab, folder, calibration, **bench):
    keys = LONG | {"bench": BENCH | LONG["bench"] | bench, "calibration": lab / calibration}
    result = labtomo.reconstruct(
        labtomo.acquire(flawed_config(folder, **keys), folder / "run.h5"), trials=0
    )
    return result, labtomo.fidelity(result.target, result.dataset.run.true_state)


def test_a_long_run_finds_the_true_state_and_passes_the_fit_test(lab, tmp_path):
    result, truth = long_run(lab, tmp_path, "placed", start_time="13 h")
    assert labtomo.fidelity(result.rho, result.dataset.run.true_state) > 0.997
    sigma = np.linalg.norm(list(vars(result.error_budget).values()))
    assert abs(result.fidelity_unbiased - truth) < 3 * sigma < 0.01
    assert result.warnings == ()
    budget = result.to_dict()["error_budget"]
    assert budget["calibration"] > 3 * budget["counts"] > 0
    assert result.fidelity_if_phases_downstream == result.fidelity
    assert result.fidelity_if_phases_upstream < 0.9


def test_phases_in_the_wrong_stage_are_warned_of_with_the_true_fidelity(lab, tmp_path, cli):
    result, truth = long_run(lab, tmp_path, "assumed")
    assert truth < 0.9 < 0.99 < result.fidelity
    assert result.fidelity_if_phases_downstream == pytest.approx(truth, abs=0.02)
    assert about(result.warnings, "--slit-phases")
    assert "if the slits' static phases arise after SLM2" in str(result)
    printed = json.loads(cli("reconstruct", "run.h5", "--json", "--trials", 0).out)
    assert printed["fidelity_if_phases_downstream"] == result.fidelity_if_phases_downstream


def test_the_pointing_is_followed_through_a_run(lab, tmp_path):
    """With eight times the drift that the calibration met."""
    result, _ = long_run(lab, tmp_path, "placed", pointing_drift_urad=80)
    run = result.dataset.run
    followed, ignored = (true_infidelity(from_run(run, "run", refined=it)) for it in (True, False))
    (tmp_path / "run.h5").unlink()
    still = true_infidelity(long_run(lab, tmp_path, "placed", pointing_drift_urad=0)[0].dataset)
    assert followed - still < (ignored - still) / 4
    assert about(result.warnings, "pointing has moved")


@pytest.mark.slow
def test_a_misfit_is_named_and_is_never_called_a_blocked_beam(tmp_path):
    bench = {"simulator": "wave", "seed": 3, "frame_memory": 0.25}
    caveats = labtomo.calibrate(flawed_config(tmp_path, bench), tmp_path / "cal").caveats
    assert "does not explain its own counts" in caveats
    assert "blocked" not in caveats


@pytest.mark.parametrize(
    "flaw", [{"true_mirrors": [False, False, False, True]}, {"true_offsets_px": [0, 6, 0, 0]}]
)
def test_a_misplaced_panel_stops_a_calibration_within_minutes(flaw, tmp_path):
    job = calibration_job(flawed_config(tmp_path, {"simulator": "wave"} | flaw))
    with pytest.raises(labtomo.InstrumentError, match="labtomo align"):
        job.measure(tmp_path / "cal")
    assert job.bench.setup.clock.now_s() < 10 * 60
    assert not list((tmp_path / "cal").iterdir())


def test_a_panel_knocked_after_the_calibration_is_noticed(lab, tmp_path):
    bench = BENCH | {"true_offsets_px": [0, 2, 0, 0]}
    config = flawed_config(tmp_path, bench, lab / "placed", adaptive=True)
    result = labtomo.reconstruct(labtomo.acquire(config, tmp_path / "run.h5"), trials=0)
    assert about(result.warnings, "the bench has changed")
