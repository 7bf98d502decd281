import h5py
import numpy as np
import pytest
from flawed import FLAWLESS, about, flawed_config
from helpers import points, stop_after, write_config
from scipy import stats

import labtomo
from labtomo.acquisition.recorder import SittingRecorder
from labtomo.analysis.dataset import from_run
from labtomo.runfile.reader import read_run

DEPHASED = FLAWLESS | {"dephasing": 0.1, "seed": 1}
GOALS = {"fidelity": {"goal": "fidelity"}, "state": {}, "adaptive": {"adaptive": True}}


def stopping(folder, stop_at=0.02, **keys):
    keys = {"goal": "fidelity", "rounds": 10, "bench": DEPHASED} | keys
    return write_config(folder, f"{stop_at}.yaml", stop_at=stop_at, **keys)


@pytest.mark.parametrize("goal", GOALS)
def test_a_run_ends_after_the_first_round_that_is_narrow_enough(goal, tmp_path):
    seen, config = [], stopping(tmp_path, **{"goal": "state"} | GOALS[goal])
    result = labtomo.reconstruct(
        labtomo.acquire(config, tmp_path / "run.h5", progress=seen.append), trials=0
    )
    run, last = result.dataset.run, seen[-1]
    before = labtomo.reconstruct(from_run(run.up_to(last.round), "earlier"), trials=0)
    assert result.reach == last.reach <= 0.02 < before.reach
    assert (run.status, run.complete, bool(run.damage)) == ("complete", True, False)
    assert not about(result.warnings, "partial")
    assert "±0.02 reached" in repr(result) and "; the limit is " in repr(result)
    assert (last.done, last.round + 1, last.remaining_s) == (last.total, last.rounds, 0)
    assert last.total < len(run.programme.plan) / 1.5
    assert seen[len(seen) * 3 // 4].total == pytest.approx(last.total, rel=0.35)


def test_the_rounds_pulses_are_a_ceiling(tmp_path, cli):
    config = stopping(tmp_path, 0.001, pulses_per_round=1234, bench={"simulator": "ideal"})
    outcome = cli("acquire", stopping(tmp_path, 1e-4, pulses_per_round=1234), "-o", "run.h5")
    assert "will probably reach its ceiling" in outcome.err
    assert "NOT reached" in outcome.out
    assert "The run reached its ceiling" in outcome.err
    assert points(tmp_path / "run.h5")["done"].all()
    assert labtomo.dry_run(config).programme.plan.exposure.sum() == 12_340


def test_a_calibration_that_is_too_poor_is_named_before_the_run_or_early_in_it(tmp_path, caplog):
    config = flawed_config(tmp_path, goal="fidelity", stop_at=0.0005, pulses_per_round=10**6)
    assert about(labtomo.dry_run(config).warnings, "calibration's error alone")
    path = labtomo.acquire(config, tmp_path / "run.h5")
    assert caplog.text.count("cannot be reached") == 1
    assert points(path)["done"].all()
    assert not about(
        labtomo.dry_run(flawed_config(tmp_path, goal="fidelity", stop_at=0.01)).warnings, "stop_at"
    )


def test_a_chance_misfit_is_not_blamed_on_a_calibration(tmp_path, caplog):
    keys = {
        "goal": "state",
        "adaptive": True,
        "state": [1, "1j", 1],
        "bench": {"simulator": "ideal"},
    }
    path = labtomo.acquire(stopping(tmp_path, 0.003, **keys), tmp_path / "run.h5")
    assert "cannot be reached" not in caplog.text
    assert "0.003 reached" in repr(labtomo.reconstruct(path, trials=0, target=[1, 0, 0]))


def test_a_run_stopped_anywhere_ends_where_it_would_have(tmp_path, monkeypatch):
    config = stopping(tmp_path)
    whole = points(labtomo.acquire(config, tmp_path / "whole.h5"))
    in_round = (whole["round"] == 0).sum()
    for count in (in_round, 2 * in_round + 1, whole["done"].sum()):
        with pytest.raises(KeyboardInterrupt):
            labtomo.acquire(config, path := tmp_path / f"{count}.h5", progress=stop_after(count))
        assert (
            points(labtomo.acquire(config, path, resume=True))["counts"] == whole["counts"]
        ).all()
    with monkeypatch.context() as patch:  # as if killed before it could say that it had ended
        patch.setattr(SittingRecorder, "end", lambda *_: None)
        labtomo.acquire(config, path := tmp_path / "killed.h5")
    assert not read_run(path).complete
    assert (points(labtomo.acquire(config, path, resume=True))["done"] == whole["done"]).all()
    assert read_run(path).complete


def test_a_finished_run_goes_on_to_a_narrower_interval(tmp_path):
    first = points(path := labtomo.acquire(stopping(tmp_path), tmp_path / "run.h5"))
    for same in (0.02, 0.05):
        labtomo.acquire(stopping(tmp_path, same), path, resume=True)
        assert (points(path)["done"] == first["done"]).all()
    result = labtomo.reconstruct(labtomo.acquire(stopping(tmp_path, 0.01), path, resume=True))
    assert (points(path)["counts"][first["done"]] == first["counts"][first["done"]]).all()
    assert "±0.01 reached" in repr(result)
    with pytest.raises(labtomo.InputError, match="'stop_at' differs"):
        labtomo.acquire(stopping(tmp_path, None), path, resume=True)


def test_a_damaged_last_point_is_told_from_one_that_was_never_due(tmp_path):
    whole = points(path := labtomo.acquire(config := stopping(tmp_path), tmp_path / "run.h5"))
    last = whole["done"].sum() - 1
    with h5py.File(path, "r+") as file:
        file["points/counts"][last] += 1
        file["points/done"][last] = False
    assert read_run(path).damage.points == (last,)
    assert (points(labtomo.acquire(config, path, resume=True))["done"] == whole["done"]).all()


def test_the_report_and_the_dry_run_give_the_time_until_the_stop(tmp_path):
    bench = FLAWLESS | {"dephasing": 0.03, "seed": 1}
    config = stopping(tmp_path, 0.004, bench=bench)
    whole = read_run(labtomo.acquire(config, tmp_path / "whole.h5"))
    assert labtomo.dry_run(config).prediction.ends[1].duration_s == pytest.approx(
        whole.elapsed_s, rel=0.4
    )
    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(
            config, path := tmp_path / "run.h5", progress=stop_after(whole.due.sum() * 4 // 5)
        )
    page = labtomo.report(path).path.read_text()
    expected = int(page.partition('" max="')[2].partition('"')[0])
    assert expected == pytest.approx(whole.due.sum(), rel=0.15)


@pytest.mark.parametrize("value", [0, -0.01, 2, "soon"])
def test_a_senseless_stop_is_refused(value, tmp_path):
    with pytest.raises(labtomo.InputError, match="stop_at"):
        labtomo.dry_run(stopping(tmp_path, value))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "runs"), [({"goal": "fidelity", "stop_at": 0.04}, 80), ({"adaptive": True}, 30)]
)
def test_intervals_cover_the_truth_under_stopping_and_adaptation(keys, runs, tmp_path):
    errors, covered = [], 0
    for seed in range(runs):
        bench = DEPHASED | {"seed": seed}
        config = write_config(tmp_path, bench=bench, pulses_per_round=3000, order_seed=seed, **keys)
        result = labtomo.reconstruct(labtomo.acquire(config, tmp_path / f"{seed}.h5"), trials=0)
        truth = labtomo.fidelity(result.target, result.dataset.run.true_state)
        covered += result.fidelity_interval[0] <= truth <= result.fidelity_interval[1]
        errors.append((result.fidelity_unbiased - truth) / np.ptp(result.fidelity_interval) * 3.92)
    assert stats.binomtest(covered, runs, 0.95, alternative="less").pvalue > 0.005
    assert abs(np.mean(errors)) < 0.45
    assert 0.7 < np.std(errors) < 1.3


def test_a_fit_that_fails_does_not_end_the_run(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError

    for name in ("adaptive.next_masks", "stopping.reconstruct"):
        monkeypatch.setattr(f"labtomo.acquisition.{name}", fail)
    config = stopping(tmp_path, goal="state", adaptive=True, pulses_per_round=1000)
    assert points(labtomo.acquire(config, tmp_path / "run.h5"))["done"].all()
