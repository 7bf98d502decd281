from dataclasses import replace

import numpy as np
import pytest
from flawed import flawed_run
from helpers import points, random_kets, write_config

import labtomo
from labtomo.acquisition.adaptive import next_stage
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


def test_a_pure_state_at_dimension_six_comes_within_4e_4(tmp_path, rng):
    infidelities = []
    for seed in range(6):
        config = write_config(
            tmp_path,
            dimension=6,
            state=[str(amplitude) for amplitude in random_kets(rng, 6)],
            rounds=10,
            adaptive=True,
            bench={"simulator": "ideal", "seed": seed},
        )
        result = labtomo.reconstruct(labtomo.acquire(config, tmp_path / f"{seed}.h5"), trials=0)
        infidelities.append(1 - result.fidelity)
    assert np.mean(infidelities) < 4e-4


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
