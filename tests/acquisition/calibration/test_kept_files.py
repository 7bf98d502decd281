"""A calibration's two run files are kept as a run's one is."""

import shutil
from dataclasses import replace

import pytest
from flips import flip
from helpers import calibration_job, on_points, posix_only, write_config

from labtomo import InputError
from labtomo.benches.four_panels.calibration.runs import FourPanelRuns
from labtomo.runfile.reader import read_run


@pytest.fixture
def work(tmp_path, monkeypatch):
    """Makes calibrations whose survey and sweeps have five points each, and need no fit."""
    programme = FourPanelRuns._programme

    def short(self, setup, masks, kinds, pulses):
        return programme(self, setup, masks[:5], kinds[:5], pulses)

    monkeypatch.setattr(
        "labtomo.benches.four_panels.calibration.runs.try_bench", lambda *_: b"opening"
    )
    monkeypatch.setattr(FourPanelRuns, "_programme", short)
    monkeypatch.setattr(
        FourPanelRuns,
        "_after",
        lambda self, survey, _: replace(survey.programme, setup=self.bench.setup),
    )
    return lambda **keys: calibration_job(
        write_config(tmp_path, bench={"simulator": "ideal", "seed": 1} | keys), 100_000
    )


@posix_only
@pytest.mark.parametrize(
    ("mishap", "name"),
    [(shutil.rmtree, "cal"), (lambda cal: (cal / "sweeps.h5").write_text("other"), "cal-rescued")],
)
def test_both_files_end_up_in_one_folder(mishap, name, work, tmp_path):
    def meddle(progress):
        if progress.path.name == "sweeps.h5" and progress.index == 2:
            mishap(tmp_path / "cal")

    folder = work().measure(tmp_path / "cal", emit=on_points(meddle))
    assert folder == tmp_path / name
    assert all(read_run(folder / own).complete for own in ("survey.h5", "sweeps.h5"))
    assert (folder / "overlap.csv").read_bytes() == b"opening"


def test_the_sweeps_need_the_surveys_bench_and_a_damaged_point_is_measured_again(work, tmp_path):
    folder = work().measure(tmp_path / "cal")
    (folder / "sweeps.h5").unlink()
    with pytest.raises(InputError, match=r"sweeps\.h5: .*'bench\.settling_time'"):
        work(settling_time="1 s").measure(folder, resume=True)
    flip(folder / "survey.h5", "points/counts")
    work().measure(folder, resume=True)
    assert read_run(folder / "survey.h5").readings.sitting.tolist() == [1, 0, 0, 0, 0]
    (folder / "sweeps.h5").unlink()
    work(settling_time="1 s").measure(folder, resume=True, accept_changes=True)
    assert "settling_time" in read_run(folder / "sweeps.h5").sittings[0].changes[0]
