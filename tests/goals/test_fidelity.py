import json

import numpy as np
import pytest
from flawed import FLAWLESS, about, flawed_config, flawed_run, with_counts
from helpers import points, random_kets, stop_after, write_config

import labtomo
from labtomo.acquisition.live import estimate_after
from labtomo.analysis.dataset import from_run
from labtomo.runfile.reader import read_run


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fidelity")
    return labtomo.acquire(write_config(folder, goal="fidelity"), folder / "run.h5")


@pytest.mark.parametrize("state", ["psi1", "psi2", "psi3"])
def test_the_dark_masks_are_bright_and_add_up_to_all_but_the_state(state, tmp_path):
    config = write_config(tmp_path, dimension=15, state=state, goal="fidelity")
    programme = labtomo.dry_run(config).programme
    kets, throughput = programme.encoding.measured(programme.masks[1:])
    total = (kets.T * throughput) @ kets.conj() * 14 / throughput.sum()
    outside = np.eye(15) - np.outer(programme.state, programme.state.conj())
    assert np.linalg.norm(total - outside, 2) < 0.03
    assert throughput.mean() > 0.8


def test_a_fortieth_of_the_pulses_gives_the_interval_of_a_whole_run(tmp_path, rng):
    widths = []
    for seed in range(4):
        state = list(map(str, random_kets(rng, 15)))
        bench = FLAWLESS | {"dephasing": 0.02, "seed": seed}
        config = write_config(
            tmp_path, dimension=15, state=state, goal="fidelity", rounds=10, bench=bench
        )
        run = labtomo.acquire(config, tmp_path / f"{seed}.h5")
        assert points(run)["pulses"].sum() <= 10 * 10_000 * 15 / 40
        widths.append(np.ptp(labtomo.reconstruct(run).fidelity_interval))
    assert np.mean(widths) < 0.02


@pytest.mark.parametrize("angle", [0.05, 0.4, 1.3])
def test_a_state_that_is_tilted_and_not_mixed_gets_its_own_fidelity(angle, tmp_path, rng):
    config = write_config(tmp_path, goal="fidelity", pulses_per_round=10**7)
    run = read_run(labtomo.acquire(config, tmp_path / "run.h5"))
    programme, plan = run.programme, run.programme.plan
    other = np.cos(angle) * programme.state + np.sin(angle) * random_kets(rng, 3)
    kets, throughput = programme.encoding.measured(programme.masks[plan.mask])
    counts = np.rint(plan.exposure * throughput * abs(kets.conj() @ other) ** 2).astype(int)
    low, high = labtomo.reconstruct(from_run(with_counts(run, counts), "run")).fidelity_interval
    assert low <= labtomo.fidelity(other, programme.state) <= high < low + 0.02


def test_no_output_shows_a_density_matrix(path, cli, tmp_path):
    printed = cli("reconstruct", path).out
    assert "there is no density matrix" in printed
    assert "purity" not in printed
    result = json.loads(cli("reconstruct", path, "--json").out)
    assert result["goal"] == "fidelity"
    assert result["fidelity_interval"][0] < result["fidelity"] == result["fidelity_unbiased"]
    for key in ("rho", "rho_linear", "purity", "eigenvalues", "monte_carlo", "condition_number"):
        assert result[key] is None
    page = labtomo.report(path, tmp_path / "run.html").path.read_text()
    assert "There is no density matrix" in page
    assert 'id="rho"' not in page
    labtomo.export(path, tmp_path / "run.npz")
    assert {"rho", "fidelity_interval"} & set(np.load(tmp_path / "run.npz")) == {
        "fidelity_interval"
    }
    assert cli("reconstruct", path, path, "--csv", "both.csv").status == 0


def test_what_needs_the_whole_state_is_refused(path, cli):
    refused = cli("reconstruct", path, "--target", "1,0,0")
    assert (refused.status, "goal: state" in refused.err) == (2, True)
    with pytest.raises(labtomo.InputError, match="no density matrix"):
        labtomo.reconstruct(path).to_qutip()


def test_it_is_resumed_like_any_run_but_not_as_another_goal(path, tmp_path):
    config, partial = write_config(tmp_path, goal="fidelity"), tmp_path / "run.h5"
    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(config, partial, progress=stop_after(1))
    with pytest.raises(labtomo.InputError, match="partial"):
        labtomo.reconstruct(partial)
    with pytest.raises(labtomo.InputError, match="'goal' differs"):
        labtomo.acquire(write_config(tmp_path, "state.yaml"), partial, resume=True)
    labtomo.acquire(config, partial, resume=True)
    assert (points(partial)["counts"] == points(path)["counts"]).all()


def test_dark_counts_are_measured_and_taken_off(tmp_path):
    bench = FLAWLESS | {"dark_counts_per_pulse": 0.02}  # as much light as an infidelity of 0.05
    config = write_config(tmp_path, goal="fidelity", pulses_per_round=50_000, bench=bench)
    result = labtomo.reconstruct(labtomo.acquire(config, tmp_path / "run.h5"))
    assert result.fidelity == pytest.approx(1, abs=0.01)
    assert result.error_budget.background > result.error_budget.counts


def test_a_blocked_beam_does_not_pass_for_a_better_state(tmp_path):
    run = flawed_run(tmp_path, goal="fidelity", bench={"dephasing": 0.3})
    counts = run.readings.counts.copy()
    counts[60:120] = 0
    result = labtomo.reconstruct(from_run(with_counts(run, counts), "run"))
    assert about(result.warnings, "blocked")
    assert result.fidelity == pytest.approx(
        labtomo.fidelity(result.target, run.true_state), abs=0.06
    )


def test_the_dry_run_predicts_the_interval(tmp_path, cli):
    config = flawed_config(tmp_path, goal="fidelity", bench={"dephasing": 0.024})
    assert "predicted end" in cli("acquire", config, "--dry-run").out
    result = labtomo.reconstruct(labtomo.acquire(config, tmp_path / "run.h5"))
    assert labtomo.dry_run(config).prediction.ends[1].reach == pytest.approx(result.reach, rel=0.3)


def test_every_rounds_interval_is_one_piece_around_the_estimate(tmp_path):
    keys = {"state": [1, "1j", 1], "rounds": 10, "bench": {"simulator": "realistic"}}
    run = read_run(
        labtomo.acquire(write_config(tmp_path, goal="fidelity", **keys), tmp_path / "r.h5")
    )
    for rounds in range(1, 11):
        assert labtomo.reconstruct(from_run(run.up_to(rounds), "run")).reach < 0.25 / rounds**0.5


def test_a_dark_bench_is_said_to_have_no_counts_and_no_more(tmp_path):
    bench = {"simulator": "ideal", "photons_per_pulse": 1e-12}
    path = labtomo.acquire(write_config(tmp_path, goal="fidelity", bench=bench), tmp_path / "r.h5")
    assert "no counts" in (line := estimate_after(path, 0))
    assert "damaged" not in line
