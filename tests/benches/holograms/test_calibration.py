"""Calibrations of holograms, against what the simulator hides."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import yaml
from helpers import ROOT, calibration_job, on_points, stop_after, write_config

import labtomo
from labtomo.acquisition.calibration.light import SweepLight
from labtomo.analysis.dataset import from_run
from labtomo.benches.holograms.calibration.evaluation import evaluate_holograms
from labtomo.operations.calibrate import finish
from labtomo.runfile.reader import read_run

PAIR = {"dimension": 4, "subsystems": [2, 2], "state": "maximally-entangled"}
UNEVEN = [0.9, 0, 0, 0.45]


def bench(folder, keys=None, holograms=None, **flaws):
    fixed = {"simulator": "realistic", "source": "continuous", "encoding": "grating", "seed": 1}
    panels = {"panel_size_px": [256, 128], "period_px": 6.3} | (holograms or {})
    return write_config(folder, **keys or {}, bench=fixed | flaws | {"holograms": panels})


def true_gains(config):
    return [
        own / np.sqrt((own**2).mean()) for own in calibration_job(config).bench.world.optics.gains
    ]


def passed_fields(config):
    """The field that gets through each slit alone, since tapered ends dilute a mode's gain."""
    bench, light = calibration_job(config).bench, []
    optics, encoding = bench.world.optics, bench.encoding
    optics.power = 1.0
    for slit in np.eye(3, dtype=complex):
        mask = encoding.projecting(encoding.preparing(slit), slit[None])[0]
        optics.show([encoding.pictures(mask).frame(0)])
        light.append(optics.photons_at_pinhole())
    return np.sqrt(np.array(light) / np.mean(light))


def infidelity(result):
    return 1 - labtomo.fidelity(result.rho, result.dataset.run.true_state)


@pytest.fixture(autouse=True)
def _no_picture(monkeypatch):
    monkeypatch.setattr(
        "labtomo.benches.holograms.calibration.writing.findings_figure", lambda *_: None
    )
    monkeypatch.setattr(
        "labtomo.benches.common.calibration_files.figure_bytes", lambda *_, **__: b""
    )


FLAWS = {"mode_efficiency_spread": 0.6, "two_pi_level": 190, "aberration_rad": 0}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A qutrit with a preparing hologram: its folder `cal`, and a run made without it."""
    folder = tmp_path_factory.mktemp("holograms")
    labtomo.calibrate(config := bench(folder, **FLAWS), folder / "cal")
    labtomo.acquire(config, folder / "plain.h5")
    return folder


def test_it_finds_the_curves_and_the_gains(lab):
    found, config = labtomo.read_calibration(lab / "cal"), lab / "experiment.yaml"
    truth = calibration_job(config).bench.true_phase_rad(0)
    for curve in found.phase_rad:  # blurred edges cost some depth, but leave the shape
        assert 0.8 < curve[-1] / truth[-1] < 1
        assert np.allclose(curve / curve[-1], truth / truth[-1], atol=0.02)
    assert np.allclose(found.mode_gain, passed_fields(config), atol=0.02)
    assert not found.caveats
    assert (lab / "cal" / "calibration.png").read_bytes().startswith(b"\x89PNG")


def test_it_mends_a_run_beforehand_or_afterwards(lab, tmp_path):
    config = bench(tmp_path, {"calibration": str(lab / "cal")}, **FLAWS)
    drawn = labtomo.reconstruct(labtomo.acquire(config, tmp_path / "run.h5"), trials=0)
    plain = labtomo.reconstruct(lab / "plain.h5", trials=0)
    afterwards = labtomo.reconstruct(lab / "plain.h5", calibration=lab / "cal", trials=0)
    assert "There is no calibration" in plain.warnings[0]
    for result in (drawn, afterwards):
        assert infidelity(result) < infidelity(plain) / 3
    (uneven,) = (text for text in afterwards.warnings if "slits' unequal efficiencies" in text)
    gains, truth = passed_fields(config), afterwards.dataset.run.true_state
    other = labtomo.fidelity(
        afterwards.target, truth * np.outer(gains, gains) / (gains**2 @ truth.diagonal())
    )
    assert float(uneven.split("fidelity is ")[1][:5]) == pytest.approx(other, abs=0.015)


def test_static_phases_are_corrected_where_they_are_said_to_arise(tmp_path):
    flaws = {"modes": "oam", "aberration_rad": 0}
    job = calibration_job(config := bench(tmp_path, holograms={"period_px": 5.3}, **flaws))
    turns = np.exp(1j * np.array([0.9, -0.5, 0.9]))
    job.bench.world.optics.gains[0] = turns
    found = finish(job.measure(tmp_path / "cal"), False, None)
    assert labtomo.fidelity(found.slit_field, turns) > 0.998
    config = bench(tmp_path, {"calibration": "cal"}, {"period_px": 5.3}, **flaws)
    run = read_run(labtomo.acquire(config, tmp_path / "run.h5"))
    undone = from_run(run, "run", replace(found, slit_field=found.slit_field.conj()))
    text = str(result := labtomo.reconstruct(undone, trials=0)) + " ".join(result.warnings)
    assert "if the modes' static phases arise after the preparing hologram" in text
    assert "SLM2" not in text and "slits" not in text


def test_an_uneven_pair_stays_uneven(tmp_path):
    flaws = {"source_state": UNEVEN, "mode_efficiency_spread": 0.4, "aberration_rad": 0}
    found = labtomo.calibrate(config := bench(tmp_path, PAIR, **flaws), tmp_path / "cal")
    assert np.allclose(found.mode_gain, np.concatenate(true_gains(config)), atol=0.02)
    config = bench(tmp_path, PAIR | {"calibration": "cal"}, **flaws)
    run = labtomo.acquire(config, tmp_path / "run.h5")
    assert labtomo.reconstruct(run, trials=0).fidelity == pytest.approx(0.9, abs=0.02)
    turned = labtomo.reconstruct(run, target=[0.9, 0, 0, 0.45j], trials=0)
    assert any("true fidelity may be as high as 0.9" in text for text in turned.warnings)


def test_a_pair_that_is_not_correlated_gives_no_efficiencies(tmp_path):
    config = bench(tmp_path, PAIR | {"state": [1, "0.7j", 0.5, "0.35j"]})
    found = labtomo.calibrate(config, tmp_path / "cal", seconds=300)
    assert found.mode_gain is None and found.blaze is not None
    assert "efficiencies are not measured" in found.caveats


def test_a_lone_hologram_resumes_and_is_fitted_again(cli, tmp_path):
    config = bench(tmp_path, holograms={"prepare": False})
    with pytest.raises(KeyboardInterrupt):
        labtomo.calibrate(config, "cal", seconds=400, progress=stop_after(150))
    before = read_run("cal/sweeps.h5").readings
    assert "only the phase curves" in cli("calibrate", "cal", "-o", "early").err
    assert (
        "'--seconds' differs" in cli("calibrate", config, "-ocal", "--resume", "--seconds=99").err
    )
    resumed = cli("calibrate", config, "-o", "cal", "--resume")
    assert "a lone measuring hologram cannot tell them" in resumed.err
    assert "Round 6/6" in resumed.err and "not measured" in resumed.out
    after = read_run("cal/sweeps.h5").readings
    assert before.done.any() and (after.counts == before.counts)[before.done].all()
    assert (
        labtomo.refit_calibration("cal", "again").digest == labtomo.read_calibration("cal").digest
    )


@pytest.mark.parametrize("source", ["continuous", "pulsed"])
def test_a_blocked_beam_is_told_and_left_out(source, tmp_path):
    job = calibration_job(bench(tmp_path, holograms={"prepare": False}, source=source))
    optics, watch, alarms, power = (
        job.bench.world.optics,
        SweepLight(tmp_path / "cal", sweeps_share=1),
        [],
        [],
    )

    def door(progress):
        alarms.append(watch.lost(progress))
        if progress.done in (200, 245):
            power.append(optics.power)
            optics.power = power[0] * (progress.done == 245)

    found = finish(job.measure(tmp_path / "cal", emit=on_points(door)), False, None)
    (alarm,) = np.flatnonzero([bool(text) for text in alarms])
    assert 200 <= alarm < 245
    assert "The beam was blocked for 4" in found.caveats
    assert found.misfit < 0.03


def test_counts_that_are_not_explained_give_a_warning(lab, rng):
    survey, sweeps = (read_run(lab / "cal" / name) for name in ("survey.h5", "sweeps.h5"))
    factors = rng.uniform(0.6, 1.4, len(sweeps.programme.masks))[sweeps.programme.plan.mask]
    readings = replace(sweeps.readings, counts=(sweeps.readings.counts * factors).astype(int))
    found = evaluate_holograms([survey, replace(sweeps, readings=readings)], "")
    assert "does not explain its own counts" in found.calibration.caveats


@pytest.mark.parametrize(
    ("flaws", "words"),
    [({"efficiency": 0}, "too little light"), ({"two_pi_level": 512}, "does not rise and fall")],
)
def test_a_hopeless_bench_stops_after_the_survey(flaws, words, tmp_path):
    with pytest.raises(labtomo.InputError, match=words):
        labtomo.calibrate(bench(tmp_path, holograms={"prepare": False}, **flaws), tmp_path / "cal")
    assert not (tmp_path / "cal" / "sweeps.h5").exists()


def test_the_dry_run_and_its_options(cli, tmp_path):
    config = bench(tmp_path, PAIR)
    assert "1,500 of counting" in cli("calibrate", config, "--dry-run").out
    assert "600 of counting" in cli("calibrate", config, "--dry-run", "--seconds", "10 min").out
    assert calibration_job(config).duration_s < 1800
    for option, words in [
        ("--pulses=200000", "give --seconds"),
        ("--seconds=2", "seconds must be from"),
        ("--phase-falls", "phase_table"),
        ("--slit-phases=measurement", "needs a preparing hologram"),
    ]:
        refused = cli("calibrate", config, "--dry-run", option)
        assert refused.status == 2 and words in refused.err
    assert "give --pulses" in cli("calibrate", write_config(tmp_path), "--seconds=60").err


def identity(folder, keys=None, holograms=None, **flaws):
    return calibration_job(bench(folder, keys, holograms, **flaws)).bench.setup.identity()


def centred(column):
    return {"regions": {"preparation": {"centre_px": [column, 63.5]}}}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"wavelength": "810 nm"}, "for 690 nm"),
        ({"keys": PAIR}, "the run has a and b"),
        ({"keys": {"dimension": 2, "state": [1, 1]}}, "for 3 modes"),
        ({"holograms": {"period_px": 6}}, "preparation.carrier"),
        ({"holograms": centred(65.5)}, "this was 63.5 63.5, and the run has 65.5 63.5"),
    ],
)
def test_another_bench_is_refused(change, words, lab, tmp_path):
    with pytest.raises(labtomo.InputError, match=f"{words}.*calibrate the bench"):
        labtomo.read_calibration(lab / "cal", identity(tmp_path, **change))


def test_what_may_change_and_the_other_encoding(lab, tmp_path):
    own_curve = {"phase_table": str(lab / "cal" / "preparation_curve.csv")}
    holograms = identity(tmp_path, holograms=centred(64.1) | own_curve)
    assert labtomo.read_calibration(lab / "cal", holograms).regions == "preparation measurement"
    with pytest.raises(labtomo.InputError, match="is for the paper's four panels"):
        labtomo.read_calibration(ROOT / "calibration" / "example", holograms)
    panels = calibration_job(write_config(tmp_path)).bench.setup.identity()
    with pytest.raises(labtomo.InputError, match="is for holograms"):
        labtomo.read_calibration(lab / "cal", panels)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("measurement_modes.csv", "mode,amplitude\n0,1\n1,1\n", "each mode from 0 to 2"),
        ("measurement_modes.csv", "mode,amplitude\n0,1\n1,0\n2,1\n", "line 3.*under 1/100"),
        ("preparation_blaze.csv", "depth,amplitude\n0,1\n50,1\n100,1\n", "from 0 to 1 turn"),
        ("preparation_blaze.csv", "depth,amplitude\n0,1\n0.1,1\n", "add the missing rows"),
        ("preparation_curve.csv", "grey,phase_rad\n0,0\n255,6\n", "steps of at most 32"),
    ],
)
def test_damaged_tables(name, text, words, lab, tmp_path):
    (shutil.copytree(lab / "cal", tmp_path / "cal") / name).write_text(text)
    with pytest.raises(labtomo.InputError, match=f"{name}.*{words}"):
        labtomo.read_calibration(tmp_path / "cal")


def test_a_hand_written_one(tmp_path):
    keys = {"format_version": 2, "created": "2025-01-31", "wavelength": "690 nm"}
    region = {"dimension": 2, "curve": "2 pi at 213"}
    (tmp_path / "modes.csv").write_text("mode;amplitude\n1;2\n0;1\n")
    keys |= {"encoding": "grating", "regions": {"b": region | {"modes": "modes.csv"}, "a": region}}
    (tmp_path / "calibration.yaml").write_text(yaml.safe_dump(keys, sort_keys=False))
    found = labtomo.read_calibration(tmp_path, identity(tmp_path, PAIR))
    assert np.allclose(found.mode_gain**2, [1, 1, 0.4, 1.6])
    assert np.allclose(found.phase_rad[:, 213], 2 * np.pi)
    assert "taken as linear" in found.caveats
