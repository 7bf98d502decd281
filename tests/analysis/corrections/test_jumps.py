"""Steps, ramps and dropouts of the light give an interval that holds, or a refusal."""

import numpy as np
import pytest
from flawed import about, with_counts
from helpers import write_config

import labtomo
from labtomo.analysis.corrections import drift
from labtomo.analysis.corrections.conditions import assess
from labtomo.analysis.dataset import from_run
from labtomo.errors import NoEstimateError
from labtomo.runfile.reader import read_run

TRUTH = 13 / 15
STRAY_HZ = 20
QUIET = "panel_nonlinearity extinction coupled_phase_rad coupled_loss slit_phase_error_rad drift"
BENCH = dict.fromkeys(QUIET.split(), 0) | {
    "simulator": "realistic",
    "source": "continuous",
    "photons_per_second": 5000,
    "stray_counts_per_second": STRAY_HZ,
    "phase_range_pi": 2 * 255 / 256,
    "beam_edge_intensity": 1,
    "sample": {"depolarising": 0.2},
}
LIGHTS = {
    "halved": lambda t: np.where(t > 0.45, 0.5, 1),
    "trebled": lambda t: np.where(t > 0.7, 1, 0.33),
    "ramp": lambda t: 1 - 0.8 * t,
    "dropout": lambda t: np.where(abs(t - 0.5) < 0.12, 0.4, 1),
}


@pytest.fixture(scope="module", params=[False, True], ids=["plain", "adaptive"])
def steady(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("steady")
    keys = {"dimension": 3, "state": [1, "1j", 1], "adaptive": request.param, "rounds": 10}
    return read_run(labtomo.acquire(write_config(folder, bench=BENCH, **keys), folder / "run.h5"))


def dimmed(run, light, rng):
    """Poisson counts stay so when they are thinned. The stray light is made up again."""
    share = light(np.linspace(0, 1, len(run.readings.counts)))
    stray = rng.poisson(STRAY_HZ * (1 - share) * run.readings.exposure)
    return with_counts(run, rng.binomial(run.readings.counts, share) + stray)


@pytest.mark.parametrize("name", LIGHTS)
def test_the_fidelity_stays_within_three_of_its_standard_deviations(name, steady, rng):
    result = labtomo.reconstruct(from_run(dimmed(steady, LIGHTS[name], rng), "run"), trials=0)
    assert abs(result.fidelity_unbiased - TRUTH) < 1.5 * result.reach < 0.1
    assert about(result.warnings, "The light")


def test_a_steady_light_has_no_jump_and_no_error_of_its_own(steady):
    conditions = assess(steady, steady.programme.calibration)
    assert not conditions.jumped.any()
    assert np.ptp(conditions.power[conditions.usable]) < 0.05


def test_the_points_around_a_jump_are_left_out_unless_all_are_kept(steady, rng):
    run = dimmed(steady, LIGHTS["halved"], rng)
    conditions = assess(run, run.programme.calibration)
    places = np.flatnonzero(conditions.jumped) / len(conditions.jumped)
    assert 0.3 < places.min() <= 0.45 <= places.max() < 0.6
    assert not conditions.usable[conditions.jumped].any()
    assert conditions.power[-1] / conditions.power[0] == pytest.approx(0.5, rel=0.1)
    kept = assess(run, run.programme.calibration, keep_all=True)
    assert kept.usable[kept.jumped].all()


def test_the_error_of_the_fitted_power_goes_into_the_interval(steady, rng):
    dataset = from_run(dimmed(steady, LIGHTS["ramp"], rng), "run")
    assert labtomo.reconstruct(dataset, trials=0).error_budget.calibration > 5e-4
    assert labtomo.reconstruct(from_run(steady, "run"), trials=0).error_budget.calibration < 5e-4


def test_a_fit_that_has_not_converged_is_refused(steady, rng, monkeypatch):
    monkeypatch.setattr(drift, "_MOST_ITERATIONS", 2)
    with pytest.raises(NoEstimateError, match=r"changed too wildly.*--exclude"):
        from_run(dimmed(steady, LIGHTS["ramp"], rng), "run")
