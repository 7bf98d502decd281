import shutil
from dataclasses import replace

import numpy as np
import pytest
import yaml
from helpers import ROOT, write_config
from wiring import wired

import labtomo
from labtomo.benches.four_panels.alignment import advice
from labtomo.benches.four_panels.alignment.shifts import ShiftFit
from labtomo.sim.devices import SimulatedSLM

MISPLACED = {"true_offsets_px": [0, -20, 11, 23], "true_mirrors": [False, True, True, False]}
WAVE = {"simulator": "wave", "flaws": "none"}
SIX = {"dimension": 6, "state": "psi3"}


def test_a_misplaced_slow_bench_gets_a_whole_new_file_without_its_calibration(tmp_path, cli):
    shutil.copytree(ROOT / "calibration/example", tmp_path / "cal")
    curve = "".join(f"{g},1,{1.2 * np.pi * g / 255}\n" for g in range(256))
    (tmp_path / "panel.csv").write_text("grey,amplitude,phase_rad\n" + curve)
    bench = WAVE | MISPLACED | {"panel_settling_time": "0.6 s", "phase_panel_response": "panel.csv"}
    (tmp_path / "bench.yaml").write_text(yaml.safe_dump(bench))
    config = write_config(tmp_path, bench="bench.yaml", calibration="cal", **SIX)
    (tmp_path / "new").mkdir()
    done = cli("align", config, "-o", output := tmp_path / "new/aligned.yaml")
    assert done.status == 0
    assert "does not fit the panels' new places" in done.out
    assert "Finding SLM4" in done.err
    job = labtomo.dry_run(output)
    assert list(job.bench.setup.geometry.offsets_px) == MISPLACED["true_offsets_px"]
    assert list(job.bench.setup.geometry.mirrors) == MISPLACED["true_mirrors"]
    assert 0.6 < job.bench.setup.settling_time_s < 3
    assert job.experiment.config.calibration is None
    assert job.bench.settings.phase_panel_response.resolve() == (tmp_path / "panel.csv").resolve()
    assert cli("align", config, "-o", output).status == 2


def test_slits_off_the_beam_are_centred_and_a_scale_error_is_measured(tmp_path):
    bench = WAVE | {"true_offsets_px": [18] * 4, "magnification_error": 0.04}
    done = labtomo.align(write_config(tmp_path, bench=bench, **SIX), tmp_path / "aligned.yaml")
    assert done.offsets_px[0] == pytest.approx(18, abs=9)
    assert abs(done.scale_errors[1]) == pytest.approx(0.04, abs=0.02)
    assert any("too large" in f.text or "too small" in f.text for f in done.findings if not f.ok)


@pytest.mark.parametrize("dimension", [2, 64])
def test_a_bench_in_place_is_left_as_it_is(dimension, tmp_path):
    bench = {"simulator": "ideal", "geometry": {"slm2": {"offset_px": 5, "mirror": True}}}
    config = write_config(tmp_path, bench=bench, dimension=dimension, state=[1] * dimension)
    done = labtomo.align(config, tmp_path / "aligned.yaml")
    after, before = (labtomo.dry_run(path).bench.setup for path in (done.path, config))
    assert replace(after, clock=before.clock) == before
    assert all(finding.ok for finding in done.findings)
    assert done.duration_s < 3600


@pytest.mark.parametrize(
    ("bench", "words"),
    [
        (WAVE | {"cabling": [1, 3, 2, 4]}, r"Exchange the cables \(or screens\) of SLM3 and SLM2"),
        ({"simulator": "ideal", "photons_per_pulse": 0.1}, "too little light for the 1 h"),
        ({"simulator": "ideal", "photons_per_pulse": 1e-4}, "too little light to align by"),
    ],
)
def test_what_software_cannot_mend_stops_it_early(bench, words, tmp_path):
    steps, config = [], write_config(tmp_path, bench=bench, **SIX)
    with pytest.raises(labtomo.InstrumentError, match=words):
        labtomo.align(config, tmp_path / "aligned.yaml", hours=1, on_step=steps.append)
    assert steps[-1].elapsed_s < 15 * 60
    assert not (tmp_path / "aligned.yaml").exists()


@pytest.mark.parametrize("panel", [2, 3])
def test_a_dead_panel_is_named(panel, tmp_path, monkeypatch):
    def display(self, masks):
        frames = [masks.frame(each) for each in range(4)]
        self.world.show([*frames[:panel], 0 * frames[0][:1] + 255, *frames[panel + 1 :]])

    monkeypatch.setattr(SimulatedSLM, "display", display)
    with pytest.raises(labtomo.InstrumentError, match=f"SLM{panel + 1} does not"):
        labtomo.align(write_config(tmp_path, **SIX), tmp_path / "aligned.yaml")


def test_real_drivers_retry_after_a_power_cut_and_end_with_the_light_off(tmp_path):
    found = []

    def trouble(step):
        if not lab.rig.panels.restarts:
            lab.rig.gates_to_miss = 3
            lab.rig.panels.power_cycle()
        if step.title == "Timing the panels":
            raise KeyboardInterrupt

    with wired(tmp_path, "keysight-53230a", timeout="0.5 s", **SIX) as lab:
        with pytest.raises(KeyboardInterrupt):
            labtomo.align(lab.path, "aligned.yaml", progress=found.append, on_step=trouble)
        assert not lab.rig.world.light_on
    assert [finding.subject for finding in found] == ["light", "cables"]


def test_half_a_pixel_needs_a_hand_only_where_no_margin_covers_it(tmp_path):
    slits, half = (
        labtomo.dry_run(write_config(tmp_path)).bench.setup.geometry,
        ShiftFit(0.5, 0.03, 0, 0, 9),
    )

    def cures(panel, margin_px):
        return [
            f.text for f in advice.panel_findings(panel, half, slits, slits, margin_px) if not f.ok
        ]

    assert not cures(1, 1)
    assert "move it 16 µm" in cures(1, 0)[0]
    assert "move it 16 µm" in cures(2, 1)[0]
