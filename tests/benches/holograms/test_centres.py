import numpy as np
import pytest
from hologram_lab import bench_for, lab, thin_crystal

from labtomo.bench.backends import build_bench
from labtomo.benches.holograms.alignment.places import tolerance_px
from labtomo.config.experiment import read_experiment
from labtomo.errors import InstrumentError
from labtomo.operations import align as job


def misses_px(done, bench):
    truth = bench.true_centres_px
    return np.array([np.subtract(done.centres_px[name], truth[name]) for name in truth])


def fixes(done):
    return " ".join(finding.text for finding in done.findings if not finding.ok)


@pytest.mark.parametrize("modes", ["slits", "oam"])
@pytest.mark.parametrize(
    ("layout", "last"), [("two", "measurement"), ("one", "measurement"), ("pair", "b")]
)
def test_centres_and_a_wrong_mirror_are_found(layout, last, modes, tmp_path, monkeypatch):
    path = lab(tmp_path, layout, modes)
    bench = bench_for(monkeypatch, job, path, **{last: True})
    done = job.align(path, tmp_path / "aligned.yaml")
    misses = misses_px(done, bench)
    if (layout, modes) == ("two", "slits"):
        misses -= misses[0]
    assert (abs(misses) < tolerance_px(bench.setup.holograms.regions[0]) / 2).all()
    assert not any(done.mirrors) and not fixes(done) and not bench.world.light_on
    written = build_bench(read_experiment(done.path)).setup.holograms.regions
    assert {region.name: region.centre_px for region in written} == done.centres_px
    assert not any(region.mirror for region in written)


@pytest.mark.parametrize("modes", ["slits", "oam"])
def test_pulses_find_beams_that_are_far_off(modes, tmp_path, monkeypatch):
    sizes = (
        {"waist": "0.2 mm"} if modes == "oam" else {"slit_pitch": "0.3 mm", "slit_length": "1 mm"}
    )
    truth = {"preparation": [105.3, 290.6], "measurement": [690.8, 120.2]}
    holograms = {"panel_size_px": [800, 400], **sizes}
    path = lab(tmp_path, "two", modes, holograms=holograms, source="pulsed", true_centres_px=truth)
    bench = bench_for(monkeypatch, job, path)
    first, second = misses_px(job.align(path, tmp_path / "aligned.yaml"), bench)
    assert (abs(first - second) < tolerance_px(bench.setup.holograms.regions[1])).all()
    assert abs(first).max() < (1.5 if modes == "oam" else 20)  # slits need only be in the light


def test_the_centre_is_not_drawn_towards_the_intended_state(tmp_path, monkeypatch):
    path = lab(tmp_path, "one", "oam", source_state=["0.7", "0.3+0.4j", "-0.1+0.5j"])
    bench = bench_for(monkeypatch, job, path)
    assert abs(misses_px(job.align(path, tmp_path / "aligned.yaml"), bench)).max() < 0.5


@pytest.mark.parametrize("modes", ["slits", "oam"])
def test_a_crystal_with_no_modes_of_its_own(modes, tmp_path, monkeypatch):
    keys, holograms = {"dimension": 9, "subsystems": [3, 3]}, {"fibre_waist": "0.8 mm"}
    path = lab(tmp_path, "pair", modes, keys=keys, holograms=holograms, misalignment_px=5)
    thin_crystal(bench := bench_for(monkeypatch, job, path))
    done = job.align(path, tmp_path / "aligned.yaml")
    first, second = misses_px(done, bench)
    assert abs(first - second).max() < 0.7 and abs(first).max() < 2 and not fixes(done)
    assert done.mirrors == (False, modes == "oam")  # it pairs l with -l


def test_the_file_works_from_another_folder(tmp_path, cli):
    np.save(tmp_path / "flat.npy", np.zeros((256, 512)))
    (tmp_path / "old").mkdir()
    (tmp_path / "new").mkdir()
    regions = {"measurement": {"correction": "flat.npy", "period_px": 7}}
    holograms = {"phase_table": "2 pi at 213", "regions": regions}
    path = lab(tmp_path, "two", keys={"calibration": "old"}, holograms=holograms)
    done = cli("align", path, "-o", output := tmp_path / "new" / "aligned.yaml")
    assert done.status == 0 and "FIX  calibrate" in done.out and "SLM" not in done.out
    assert "phase_table: 2 pi at 213" in output.read_text()
    before, after = (build_bench(read_experiment(each)).setup.identity() for each in (path, output))
    assert {key for key in before if before[key] != after[key]} <= {
        f"bench.holograms.{name}.centre_px" for name in ("preparation", "measurement")
    }
    assert read_experiment(output).config.calibration is None


@pytest.mark.parametrize(
    ("layout", "bench", "hours", "cure"),
    [
        ("two", {"efficiency": 0}, 3, "no light"),
        ("one", {"efficiency": 0, "stray_counts_per_second": 1e4}, 3, "shut out stray light"),
        ("two", {"source": "pulsed"}, 0.05, "too little light.*--hours"),
        ("one", {"true_centres_px": {"measurement": [255, 155]}}, 3, "move the beam up"),
    ],
)
def test_a_refusal_has_its_cure(layout, bench, hours, cure, tmp_path, monkeypatch):
    path = lab(tmp_path, layout, **bench)
    world = bench_for(monkeypatch, job, path).world
    with pytest.raises(InstrumentError, match=cure):
        job.align(path, tmp_path / "aligned.yaml", hours=hours)
    assert not world.light_on and not (tmp_path / "aligned.yaml").exists()


def test_a_pair_with_only_accidentals_is_told_of_the_delay(tmp_path, monkeypatch):
    path = lab(tmp_path, "pair")
    bench_for(monkeypatch, job, path).world.optics.photons_at_pinhole = lambda lag=0: 0.0
    with pytest.raises(InstrumentError, match="delay"):
        job.align(path, tmp_path / "aligned.yaml")


def test_slits_that_could_be_a_whole_pitch_out_are_marked(tmp_path):
    path = lab(tmp_path, "one", keys={"state": [1, 1, 1]}, source_state=[1, 1, 0])
    doubt = fixes(job.align(path, tmp_path / "aligned.yaml"))
    assert "best guess" in doubt and "whole slits" in doubt and "±" not in doubt


def test_a_fault_is_retried_and_an_interrupt_leaves_it_dark(tmp_path, monkeypatch):
    path = lab(tmp_path, "two")
    bench = bench_for(monkeypatch, job, path)
    measure, troubles = bench.measure, {3: InstrumentError("lost"), 20: KeyboardInterrupt()}
    calls = iter(range(100))

    def troubled(exposure):
        reading = measure(exposure)
        if trouble := troubles.get(next(calls)):
            raise trouble
        return reading

    bench.measure = troubled
    with pytest.raises(KeyboardInterrupt):
        job.align(path, tmp_path / "aligned.yaml")
    assert not bench.world.light_on and not (tmp_path / "aligned.yaml").exists()
