import numpy as np
import pytest
from helpers import ROOT, write_config

import labtomo
from labtomo import InputError
from labtomo.operations.budget import plan_pulses
from labtomo.schemes.design import design

BENCH = {"simulator": "ideal", "photons_per_pulse": 0.2, "repetition_rate": "1 kHz"}


@pytest.mark.slow
@pytest.mark.parametrize(("option", "measure"), [("error", "squared_error"), ("infidelity",) * 2])
def test_a_run_of_the_planned_size_has_the_wanted_error_and_the_hours(option, measure, tmp_path):
    keys = {"dimension": 15, "state": "psi3", "bench": BENCH}
    plan = plan_pulses(design(15), bench=write_config(tmp_path, **keys), **{option: 0.004})
    size = {"rounds": plan.pure.rounds, "pulses_per_round": plan.pure.pulses_per_round}
    job = labtomo.dry_run(write_config(tmp_path, **keys, **size))
    assert plan.own_state
    assert job.programme.plan.exposure.sum() == plan.pure.pulses
    assert plan.pure.hours * 3600 == pytest.approx(plan.pure.pulses / 1000 + 3 * 225 * 0.1)
    errors = []
    for seed in range(8):  # one run's error scatters by about a quarter
        config = write_config(tmp_path, **keys | {"bench": BENCH | {"seed": seed}}, **size)
        result = labtomo.reconstruct(labtomo.acquire(config, tmp_path / f"{seed}.h5"), trials=0)
        miss = np.linalg.norm(result.rho - result.dataset.run.true_state) ** 2
        errors.append(miss if measure == "squared_error" else 1 - result.fidelity)
    assert np.mean(errors) == pytest.approx(0.004, rel=0.25)


def test_a_bench_file_gives_its_light_unless_photons_replace_it(tmp_path):
    (bench := tmp_path / "bench.yaml").write_text("{simulator: ideal, photons_per_pulse: 0.2}")
    found = design(15)
    for photons, used in ((None, 0.2), (0.05, 0.05)):
        plan = plan_pulses(found, error=1e-3, bench=bench, photons=photons)
        expected = found.error_times_photons / (used * 1e-3)
        assert plan.mixed.pulses == pytest.approx(expected, rel=0.05)
        assert plan.pure.pulses < plan.mixed.pulses
        assert not plan.own_state


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "one target"),
        ({"error": 0.1, "infidelity": 0.1}, "one target"),
        ({"error": 0}, "must be from"),
        ({"error": float("nan")}, "must be from"),
        ({"error": 0.1, "photons": -1}, "photons must be"),
        ({"error": 0.1, "bench": "absent.yaml"}, "no such file"),
        ({"error": 1e-12, "photons": 1e-3}, "over the limit"),
    ],
)
def test_an_impossible_request_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        plan_pulses(design(15), **options)


def test_a_channels_file_is_not_planned_as_if_it_were_a_states():
    with pytest.raises(InputError, match="a channel or a pair"):
        plan_pulses(design(3), infidelity=0.01, bench=ROOT / "configs" / "process.yaml")
