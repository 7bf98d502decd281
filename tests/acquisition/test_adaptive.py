from dataclasses import replace

import numpy as np
import pytest
from flawed import FLAWLESS, flawed_run, true_infidelity, with_counts
from helpers import points, random_kets, write_config
from scipy import stats

import labtomo
from labtomo.acquisition.adaptive import next_stage
from labtomo.acquisition.rehearsal import Rehearsal
from labtomo.bench.source import Light
from labtomo.estimation.steering.held_out import held_out
from labtomo.estimation.steering.next_masks import ExpectedInfidelity, Noise
from labtomo.runfile.reader import read_run
from labtomo.runfile.writer import RunWriter


@pytest.mark.parametrize("rounds", [1, 3, 10, 25])
def test_every_round_keeps_its_pulses(rounds, tmp_path):
    config = write_config(tmp_path, adaptive=True, rounds=rounds, pulses_per_round=10_007)
    programme = labtomo.dry_run(config).programme
    plan = programme.plan
    assert np.bincount(plan.round, plan.exposure).tolist() == [10_007] * rounds
    assert set(plan.setting) == set(range(len(programme.kets)))
    assert (np.diff(plan.stage) >= 0).all()
    assert ((plan.stage == 0) == (plan.setting < 9)).all()


def test_too_few_pulses_for_the_stages_are_refused(tmp_path):
    with pytest.raises(labtomo.InputError, match="adaptive: needs at least 36 pulses"):
        labtomo.dry_run(write_config(tmp_path, adaptive=True, pulses_per_round=20))


@pytest.mark.slow
@pytest.mark.parametrize(("dephasing", "goal"), [(0, 2.5e-4), (0.02, 1.6e-3)])
def test_a_nearly_pure_state_at_dimension_six_meets_its_goal(dephasing, goal, tmp_path, rng):
    infidelities = []
    for seed in range(8):
        state, bench = (
            map(str, random_kets(rng, 6)),
            FLAWLESS | {"seed": seed, "dephasing": dephasing},
        )
        config = write_config(
            tmp_path, dimension=6, state=[*state], rounds=10, adaptive=True, bench=bench
        )
        infidelities.append(
            true_infidelity(labtomo.load(labtomo.acquire(config, tmp_path / f"{seed}.h5")))
        )
    assert np.mean(infidelities) < goal + 2 * stats.sem(infidelities)


def test_a_half_mixed_state_gains_too(tmp_path, rng):
    keys = {"dimension": 6, "state": list(map(str, random_kets(rng, 6))), "rounds": 10}
    config = write_config(tmp_path, adaptive=True, bench=FLAWLESS | {"dephasing": 0.5}, **keys)
    assert true_infidelity(labtomo.load(labtomo.acquire(config, tmp_path / "run.h5"))) < 2.5e-3


def test_a_short_phase_range_costs_little(tmp_path, rng):
    """The counts are made up from a calibration whose SLM4 reaches only 1.2π."""
    run = read_run(labtomo.acquire(write_config(tmp_path, adaptive=True), tmp_path / "run.h5"))
    errors = []
    for turns in (1, 0.6):
        phase_rad = run.programme.calibration.phase_rad * [[1], [1], [1], [turns]]
        calibration = replace(run.programme.calibration, source="short", phase_rad=phase_rad)
        programme = replace(run.programme, calibration=calibration)
        masks = programme.masks.copy()
        masks[:9] = programme.encoding.projecting(masks[0], programme.scheme.kets, exact=False)
        rehearsal = Rehearsal(replace(programme, masks=masks), Light(0.9, 0, False), mixed=0.1)
        data = rehearsal.play(programme.plan.setting_exposures, rng)[0]
        truth = 0.9 * np.outer(programme.state, programme.state.conj()) + 0.1 * np.eye(3) / 3
        bound = ExpectedInfidelity(data, 0.9 * truth, Noise(), np.full(1, 1e-9), 0)
        errors.append(bound.exact(data.kets[:1])[0])
    assert errors[1] < 1.4 * errors[0]


def test_the_held_out_counts_steer_nothing(tmp_path, monkeypatch):
    run = read_run(labtomo.acquire(write_config(tmp_path, adaptive=True), tmp_path / "run.h5"))
    run = replace(run, readings=replace(run.readings, done=run.programme.plan.stage < 3))
    masks, held = next_stage(run, 3)[1], held_out(run.readings.counts, 0)
    monkeypatch.setattr("labtomo.analysis.dataset.held_out", lambda *_: held + 5)
    assert (next_stage(with_counts(run, run.readings.counts + 5), 3)[1] == masks).all()


@pytest.mark.parametrize("state", [[1, 0], [1, "1j"], [0, 1, 0, 0]])
def test_qubits_and_single_slits(state, tmp_path):
    config = write_config(tmp_path, dimension=len(state), state=state, adaptive=True)
    assert (
        labtomo.reconstruct(labtomo.acquire(config, tmp_path / "run.h5"), trials=0).fidelity > 0.998
    )


def test_the_choice_never_looks_at_the_intended_state(tmp_path, rng):
    """Light from the gaps makes the measured kets depend on the preparation's masks. Even so, when
    another state gives the counts, the next stage is dark for that one.
    """
    run = flawed_run(tmp_path, adaptive=True)
    programme, plan = run.programme, run.programme.plan
    assert abs(programme.calibration.gap_field) > 1e-3
    other = random_kets(rng, 6)
    kets, throughput = programme.encoding.measured(programme.masks[plan.mask])
    counts = rng.poisson(10 * plan.exposure * throughput * abs(kets.conj() @ other) ** 2)
    first = plan.tomography & (plan.stage == 0)
    run = replace(run, readings=replace(run.readings, counts=counts, done=first))
    chosen = next_stage(run, 1)[0]
    assert (abs(chosen.conj() @ other) ** 2).mean() < 0.01
    assert (abs(chosen.conj() @ programme.state) ** 2).mean() > 0.1
    blind = replace(run, programme=replace(programme, state=other), true_state=None)
    assert (next_stage(blind, 1)[0] == chosen).all()


@pytest.mark.slow
def test_a_kill_while_a_stage_is_being_stored_changes_nothing(tmp_path, monkeypatch):
    config, path = write_config(tmp_path, adaptive=True), tmp_path / "run.h5"
    put, copies, seen = RunWriter._put, [], []

    def put_then_copy(writer, name, *rest):
        put(writer, name, *rest)
        if name in ("settings/ket", "masks/grey", "masks/chosen", "checksums/masks"):
            if name not in seen[-1:] and len(copies) < 8:  # for the checksums, after the first row
                copies.append(tmp_path / f"killed-{len(copies)}.h5")
                copies[-1].write_bytes(writer.file.image)
            seen.append(name)

    with monkeypatch.context() as patch:
        patch.setattr(RunWriter, "_put", put_then_copy)
        whole = read_run(labtomo.acquire(config, path))
    assert len(copies) == 8
    for copy in copies:
        resumed = read_run(labtomo.acquire(config, copy, resume=True))
        assert (resumed.programme.masks == whole.programme.masks).all()
        assert (resumed.readings.counts == whole.readings.counts).all()


def test_a_dark_first_stage_does_not_stop_the_run(tmp_path, caplog):
    bench = {"simulator": "ideal", "photons_per_pulse": 1e-12}
    run = labtomo.acquire(write_config(tmp_path, adaptive=True, bench=bench), tmp_path / "run.h5")
    assert points(run)["done"].all()
    assert "repeats settings of the scheme" in caplog.text


def test_it_works_through_the_real_drivers(tmp_path):
    config = write_config(tmp_path, adaptive=True, rounds=10, pulses_per_round=7200)
    with labtomo.emulate(config, tmp_path / "wired.yaml"):
        run = labtomo.acquire(tmp_path / "wired.yaml", tmp_path / "run.h5")
    assert labtomo.reconstruct(run, trials=0).fidelity > 0.998
