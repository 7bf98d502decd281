import re
import shutil
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from flawed import LONG, flawed_config, flawed_run, true_infidelity, with_counts
from helpers import calibration_job, public_data, write_config
from wiring import wired

import labtomo
from labtomo.analysis.dataset import from_run
from labtomo.benches.four_panels.calibration.evaluation import evaluate
from labtomo.benches.four_panels.calibration.writing import write_folder
from labtomo.runfile.damage import Damage
from labtomo.runfile.reader import read_run
from labtomo.sim.realistic import RealisticWorld

# Nothing like the simulator's own curves: phase and amplitude go back and forth.
DRIVE = np.linspace(0, 1, 256)
ODD_PANEL = (0.8 + 0.2 * np.cos(9 * DRIVE)) * np.exp(1j * (5.6 * DRIVE + 0.4 * np.sin(20 * DRIVE)))


PULSES = 4_480_000


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A folder with a long calibration in cal/, and the keys of its bench."""
    folder = tmp_path_factory.mktemp("lab")
    rows = np.column_stack([range(256), abs(ODD_PANEL), np.angle(ODD_PANEL)])
    np.savetxt(folder / "odd.csv", rows, "%.5f", ",", header="grey,amplitude,phase_rad")
    bench = {"seed": 7, "phase_panel_response": str(folder / "odd.csv"), "dead_time": "1 us"}
    labtomo.calibrate(
        flawed_config(folder, bench, calibration="cal"), folder / "cal", pulses=PULSES
    )
    return folder, bench


def errors(calibration, response):
    """Of the complex response (4, 256), whose overall factor is a convention."""
    found = calibration.response
    factor = (found.conj() * response).sum(axis=1) / (abs(found) ** 2).sum(axis=1)
    return abs(found - response / factor[:, None])


def assert_shot_noise_limited(folder, bench):
    keys = LONG | {"bench": bench | LONG["bench"]}
    before = true_infidelity(from_run(flawed_run(folder, "a.h5", calibration=None, **keys), "a"))
    after = true_infidelity(from_run(flawed_run(folder, "b.h5", calibration="cal", **keys), "b"))
    assert after < min(0.005, before / 5)


def test_the_tables_hold_the_hidden_flaws_within_their_errors(lab):
    folder, bench = lab
    calibration = labtomo.read_calibration(folder / "cal")
    world = calibration_job(flawed_config(folder, bench)).bench.world
    claimed = np.hypot(
        calibration.amplitude_error, calibration.amplitude * calibration.phase_error_rad
    )
    missed = errors(calibration, world.response)
    assert np.sqrt((missed**2).mean(axis=1)).max() < 0.02
    assert 0.2 < ((missed / claimed) ** 2).mean() < 2
    slits = world.optics._slits @ world.optics._beam
    overlap = labtomo.fidelity(slits / np.linalg.norm(slits), calibration.slit_field / 6**0.5)
    assert overlap > 0.9995
    light, counts = calibration.detector
    assert counts == pytest.approx(1 - np.exp(-light), rel=0.04)
    assert abs(calibration.dark_per_pulse - 2e-4) < 3 * calibration.dark_error_per_pulse < 2e-4
    assert calibration.simulated
    assert not calibration.caveats
    assert (folder / "cal" / "calibration.png").read_bytes().startswith(b"\x89PNG")


def test_a_calibrated_run_finds_the_true_state(lab):
    assert_shot_noise_limited(*lab)


@pytest.mark.slow
def test_so_it_does_with_a_real_panel(tmp_path):
    bench = {"phase_panel_response": str(public_data("panel-barcelona.csv"))}
    labtomo.calibrate(flawed_config(tmp_path, bench), tmp_path / "cal")
    assert_shot_noise_limited(tmp_path, bench)


def test_a_blocked_beam_is_left_out_and_the_phase_may_fall(lab, tmp_path, monkeypatch):
    survey, sweeps = (read_run(lab[0] / "cal" / name) for name in ("survey.h5", "sweeps.h5"))
    counts, done = sweeps.readings.counts.copy(), np.arange(len(sweeps.readings.done)) < 2000
    counts[500:900] = 0
    sweeps = with_counts(replace(sweeps, readings=replace(sweeps.readings, done=done)), counts)
    columns = evaluate([survey, sweeps], phase_falls=True)
    # The folder also tells of the counter, and of what befell the runs.
    counter = {"counter.address": "COM99", "counter.gate_width": 2e-6}
    wired_up = replace(sweeps.programme.setup, simulator=None, backends=counter)
    sitting = replace(sweeps.sittings[0], setup=wired_up, changes=("'bench.settling_time'",))
    sweeps = replace(sweeps, sittings=(sitting,), damage=Damage(points=(2000,)))
    monkeypatch.setattr(
        "labtomo.benches.four_panels.calibration.writing.calibration_figure", lambda *_: None
    )
    monkeypatch.setattr(
        "labtomo.benches.common.calibration_files.figure_bytes", lambda *_, **__: b""
    )
    write_folder(tmp_path, [survey, sweeps], columns)
    found = labtomo.read_calibration(tmp_path)
    assert found.counter == '{"gate_width": "2e-06"}'
    caveats = found.caveats
    assert re.search(r"In sweeps.h5: .* point 2000 .* 'bench.settling_time'", caveats)
    assert "unfinished: only 2768" in caveats
    assert 370 < int(re.search(r"blocked for (\d+)", caveats)[1]) < 410  # some were held out
    assert "does not explain" not in caveats
    rising = labtomo.read_calibration(lab[0] / "cal")
    assert abs(found.phase_rad[3] + rising.phase_rad[3]).mean() < 0.03


def test_refitting_needs_no_bench_and_gives_the_same_tables(lab, cli, tmp_path):
    result = cli("calibrate", lab[0] / "cal", "-o", "again")
    assert result.status == 0
    assert "SLM4" in result.out
    again, first = (labtomo.read_calibration(path) for path in ("again", lab[0] / "cal"))
    assert again.response == pytest.approx(first.response, abs=1e-4)
    assert again.created == first.created
    assert read_run(tmp_path / "again" / "sweeps.h5").complete
    assert "nothing is ever overwritten" in cli("calibrate", lab[0] / "cal", "-o", "again").err
    assert "calibration's sweeps" in cli("reconstruct", "again/sweeps.h5").err


def test_an_interrupted_calibration_resumes_to_the_same_counts(lab, cli, tmp_path, monkeypatch):
    folder, bench = lab
    config = flawed_config(tmp_path, bench)
    clicks, calls = RealisticWorld.clicks, []

    def clicks_until_interrupted(world, pulses):
        calls.extend([pulses] * (tmp_path / "cal" / "survey.h5").exists())
        if len(calls) in (500, 833, 932):
            raise KeyboardInterrupt
        return clicks(world, pulses)

    monkeypatch.setattr(RealisticWorld, "clicks", clicks_until_interrupted)
    stopped = cli("calibrate", config, "-o", "cal", "--pulses", PULSES)
    assert stopped.status == 130
    assert stopped.err.index("Expect the phases to") < stopped.err.index("499 of 768 points")
    assert "-o cal --resume" in stopped.err
    assert "add --resume" in cli("calibrate", config, "-o", "cal").err
    assert "unfinished" in cli("calibrate", "cal", "-o", "early").err
    assert (
        "'--pulses' differs" in cli("calibrate", config, "-ocal", "--resume", "--pulses=200000").err
    )
    assert "63 of 2304 points" in cli("calibrate", config, "-o", "cal", "--resume").err
    before = read_run(tmp_path / "cal" / "sweeps.h5").readings.counts[:63]
    assert "161 of 2304 points" in cli("calibrate", config, "-o", "cal", "--resume").err
    assert (read_run(tmp_path / "cal" / "sweeps.h5").readings.counts[:63] == before).all()
    resumed, whole = (read_run(top / "cal" / "survey.h5").readings for top in (tmp_path, folder))
    assert (resumed.counts == whole.counts).all()


def test_resuming_a_finished_calibration_changes_nothing(lab, tmp_path):
    copy = shutil.copytree(lab[0] / "cal", tmp_path / "cal")
    labtomo.calibrate(flawed_config(tmp_path, lab[1]), copy, resume=True)
    for path in (lab[0] / "cal").iterdir():
        assert (copy / path.name).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("settling", ["100 ms", "1 s"])
def test_the_default_takes_a_night(settling, tmp_path):
    bench = {"simulator": "ideal", "settling_time": settling}
    config = write_config(tmp_path, dimension=15, state="psi1", bench=bench)
    assert 7.5 < calibration_job(config).duration_s / 3600 < 7.9


@pytest.mark.parametrize(("efficiency", "cure"), [(0, "not blocked"), (0.005, "--pulses")])
def test_too_little_light_is_found_in_the_first_minutes(efficiency, cure, tmp_path):
    job = calibration_job(flawed_config(tmp_path, {"efficiency": efficiency}))
    with pytest.raises(labtomo.InputError, match=f"too little light.*{cure}"):
        job.measure(tmp_path / "cal")
    assert job.bench.setup.clock.now_s() < 5 * 60


@pytest.mark.slow
def test_a_fortieth_of_the_light_gives_the_rough_calibration_that_was_foretold(cli, tmp_path):
    done = cli("calibrate", flawed_config(tmp_path, {"efficiency": 0.65 / 40}), "-o", "cal")
    assert done.status == 0
    assert done.err.index("will be rough") < done.err.index("Round 1")
    calibration = labtomo.read_calibration("cal")
    foretold = float(re.search(r"phases to about (\S+) rad", done.err)[1])
    world = calibration_job(flawed_config(tmp_path)).bench.world
    assert (
        foretold / 3 < np.sqrt((errors(calibration, world.response)[3] ** 2).mean()) < 3 * foretold
    )
    assert "blocked" not in calibration.caveats


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("experiment.yaml", "-o DIR"),
        ("experiment.yaml -o experiment.yaml", "this is a file"),
        ("experiment.yaml -o cal --pulses 0", "pulses must be from 100,000"),
        ("experiment.yaml -o cal --resume", "no such run to resume"),
        (". -o cal", "survey.h5: no such file"),
        (". -o cal --resume", "are for measuring"),
    ],
)
def test_mistakes_are_explained(cli, tmp_path, arguments, message):
    write_config(tmp_path)
    result = cli("calibrate", *arguments.split())
    assert result.status == 2
    assert message in result.err
    assert not (tmp_path / "cal").exists()


def test_real_drivers_can_measure_a_calibration(tmp_path):
    def stop(progress):
        assert progress.total == 3072
        if progress.done == 12:
            raise KeyboardInterrupt

    with wired(tmp_path, simulator={"simulator": "realistic"}) as lab, suppress(KeyboardInterrupt):
        labtomo.calibrate(lab.path, tmp_path / "cal", progress=stop)
    survey = read_run(tmp_path / "cal" / "survey.h5")
    assert survey.readings.done.sum() == 12
    assert survey.readings.counts.sum() > 100
