"""A run's file holds the phase stripes that were really drawn, on old boards and new."""

import shutil
import zipfile

import numpy as np
import pytest
from helpers import ROOT, calibration_job, on_points, points, stop_after, write_config
from wiring import wired

import labtomo
from labtomo.acquisition.recording import record
from labtomo.bench import SLM, Bench
from labtomo.runfile.reader import read_run

SHORT = {"rounds": 1, "pulses_per_setting": 100}


def margins(path):
    return [sitting.setup.geometry.phase_margin_px for sitting in read_run(path).sittings]


def rows(grey, margin):
    """The four panels' rows for the default geometry, drawn without labtomo's help."""
    drawn = np.zeros((4, 800), dtype=np.uint8)
    for (panel, slit), level in np.ndenumerate(grey):
        left, extra = (803 - 6 * grey.shape[1]) // 2 + 6 * slit, margin * (panel % 2)
        drawn[panel, left - extra : left + 3 + extra] = level
    return drawn.tobytes()


def measure(lab, path, margin, stop=3, **options):
    """Take a few points, each of which must be drawn with that margin."""
    seen = []

    def watch(progress):
        seen.append((progress.index, lab.rig.picture))
        if len(seen) == stop:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(lab.path, path, progress=watch, **options)
    programme = read_run(path).programme
    for index, picture in seen:
        assert picture == rows(programme.masks[programme.plan.mask[index]], margin)


def stripe_warnings(caplog):
    return [message for message in caplog.messages if "phase stripes" in message]


@pytest.fixture
def lab(tmp_path):
    with wired(tmp_path, **SHORT) as lab:
        yield lab


@pytest.fixture
def version_1(tmp_path):
    with zipfile.ZipFile(ROOT / "tests" / "formats" / "version-1.zip") as archive:
        archive.extractall(tmp_path / "old")
    return tmp_path / "old"


def test_an_old_board_falls_back_once_and_the_run_stays_narrow(lab, tmp_path, caplog):
    lab.rig.panels.old_gateware = True
    measure(lab, path := tmp_path / "run.h5", margin=0)
    [warning] = stripe_warnings(caplog)
    assert "gateware" in warning
    for lab.rig.panels.old_gateware in (True, False):
        measure(lab, path, margin=0, resume=True)
    assert margins(path) == [0, 0, 0]
    assert stripe_warnings(caplog) == [warning]


def test_a_wide_run_is_refused_by_an_old_board_and_left_whole(lab, tmp_path, caplog):
    measure(lab, path := tmp_path / "run.h5", margin=1)
    before, lab.rig.panels.old_gateware = path.read_bytes(), True
    with pytest.raises(labtomo.InstrumentError, match=r"run\.h5 was begun with wide.*gateware"):
        labtomo.acquire(lab.path, path, resume=True)
    assert path.read_bytes() == before
    assert margins(path) == [1]
    assert not stripe_warnings(caplog)


def test_a_board_that_restarts_with_old_gateware_ends_a_wide_run(lab, tmp_path):
    def restart(progress):
        lab.rig.panels.old_gateware = True
        lab.rig.panels.power_cycle()

    with pytest.raises(labtomo.InstrumentError, match="no longer draw"):
        lab.job.run(path := tmp_path / "run.h5", progress=restart)
    assert points(path)["done"].sum() == 1


def test_a_calibration_fixes_the_stripes(version_1, tmp_path, caplog):
    folder = shutil.copytree(version_1 / "example-calibration", tmp_path / "cal")
    with wired(tmp_path, dimension=6, state="psi3", calibration="cal", **SHORT) as lab:
        measure(lab, tmp_path / "narrow.h5", margin=0)
        manifest = (folder / "calibration.yaml").read_text()
        wide = manifest.replace("geometry:\n", "geometry:\n  phase_margin_px: 1\n")
        (folder / "calibration.yaml").write_text(wide)
        measure(lab, tmp_path / "wide.h5", margin=1)
        lab.rig.panels.old_gateware = True
        with pytest.raises(labtomo.InstrumentError, match=r"made with wide.*or calibrate again"):
            labtomo.acquire(lab.path, tmp_path / "refused.h5")
    assert margins(tmp_path / "narrow.h5") + margins(tmp_path / "wide.h5") == [0, 1]
    assert not (tmp_path / "refused.h5").exists()
    assert not stripe_warnings(caplog)


def test_a_run_of_format_1_resumes_with_narrow_stripes(version_1, monkeypatch):
    job, path, shown = labtomo.dry_run(version_1 / "experiment.yaml"), version_1 / "run.h5", []
    show = job.bench.world.show
    monkeypatch.setattr(job.bench.world, "show", lambda f: (shown.append(np.array(f)), show(f)))
    with pytest.raises(KeyboardInterrupt):
        job.run(path, resume=True, progress=stop_after(203))
    programme = read_run(path).programme
    masks = [programme.source_mask, *programme.masks[programme.plan.mask[200:203]]]
    for frames, grey in zip(shown, masks, strict=True):
        assert (frames == np.frombuffer(rows(grey, 0), np.uint8).reshape(4, 1, 800)).all()
    assert margins(path) == [0, 0]


def test_the_runs_of_one_measurement_share_their_stripes(lab, tmp_path, caplog):
    """As a calibration's do, also when the board is changed and the first is already complete."""

    def both(name, old_for_first, old_for_second):
        first, second = (tmp_path / f"{name}-{number}.h5" for number in (1, 2))
        lab.rig.panels.old_gateware = old_for_first
        labtomo.acquire(lab.path, first)
        lab.rig.panels.old_gateware = old_for_second
        job = labtomo.dry_run(lab.path)
        record(job.programme, job.bench, first, resume=True)
        record(job.programme, job.bench, second)
        return margins(first) + margins(second)

    assert both("upgraded", True, False) == [0, 0]
    assert len(stripe_warnings(caplog)) == 1
    with pytest.raises(labtomo.InstrumentError, match="begun with wide"):
        both("downgraded", False, True)


def test_a_new_calibration_on_an_old_board_is_narrow(lab, tmp_path, caplog):
    lab.rig.panels.old_gateware = True
    with pytest.raises(KeyboardInterrupt):
        calibration_job(lab.path, 100_000).measure(tmp_path / "cal", emit=on_points(stop_after(2)))
    assert margins(tmp_path / "cal" / "survey.h5") == [0]
    assert len(stripe_warnings(caplog)) == 1


def test_check_passes_an_old_board_and_names_it(tmp_path):
    with labtomo.emulate(write_config(tmp_path), tmp_path / "wired.yaml", old_gateware=True):
        findings = labtomo.check(tmp_path / "wired.yaml")
    assert all(finding.ok for finding in findings)
    assert any("narrow phase stripes only" in finding.text for finding in findings)


@pytest.mark.parametrize("from_frames", [True, False])
def test_another_labs_driver_is_recorded_as_it_draws(from_frames, tmp_path, caplog):
    job = labtomo.dry_run(write_config(tmp_path, **SHORT))
    simulated, drawn = job.bench, []

    class Ours(SLM):
        def identity(self):
            return "ours"

        def display(self, masks):
            if from_frames:
                drawn.append(b"".join(masks.frame(panel)[0].tobytes() for panel in range(4)))
            else:
                drawn.append(rows(masks.grey, 0))

    bench = Bench(Ours(None, simulated.setup), simulated.aom, simulated.counter, simulated.setup)
    record(job.programme, bench, path := tmp_path / "run.h5")
    [margin] = margins(path)
    assert margin == from_frames
    assert drawn[-1] == rows(job.programme.masks[job.programme.plan.mask[-1]], margin)
    assert len(stripe_warnings(caplog)) == (not from_frames)
