import numpy as np
import pytest
from flawed import EXAMPLE, about, edited_example, flawed_config, flawed_run

import labtomo
from labtomo import InputError

OWN = """format_version: 1
created: 2020-03-01
wavelength: 0.69 um
dimension: 6
slm1: amplitude.csv
slm2: phase.csv
slm3: amplitude.csv
slm4: phase.csv
detector: apd.csv
"""


def test_a_labs_own_sparse_tables_load(tmp_path):
    levels = [*range(0, 255, 15), 255]
    amplitude = [f"{grey};{10 + 2 * grey};0" for grey in reversed(levels)]
    phase = [f"{grey},1,{grey / 30 % (2 * np.pi):.5f}" for grey in levels]
    (tmp_path / "amplitude.csv").write_text("\n".join(["Grey;Amplitude;Phase rad", *amplitude]))
    (tmp_path / "phase.csv").write_text("\n".join(["grey,amplitude,phase_rad", *phase]))
    (tmp_path / "apd.csv").write_text("light,counts_per_pulse\n1,0.1\n5,0.4\n")
    (tmp_path / "calibration.yaml").write_text(OWN)
    job = labtomo.dry_run(flawed_config(tmp_path, calibration="."))
    calibration = job.programme.calibration
    assert calibration.response[2:, 187] == pytest.approx([384 / 520, np.exp(187j / 30)], abs=1e-4)
    assert calibration.gap_field == pytest.approx(6 * (10 / 520) ** 2)
    tangent = calibration.detector_tangent(np.array([0.05, 0.3, 0.9]))
    assert np.array(tangent) == pytest.approx(np.array([[1, 0.75, 0.75], [0, 0.025, 0.025]]))
    assert about(job.warnings, "The calibration is old: it was made on 2020-03-01")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("calibration.yaml", "690 nm", "810 nm", "line 5: wavelength: .* for 810 nm"),
        ("calibration.yaml", "dimension: 6", "dimension: 7", "another geometry: its dimension"),
        (
            "calibration.yaml",
            "width: 96",
            "width: 64",
            "its slit_width_px is 2, and the run's is 3",
        ),
        ("calibration.yaml", "mirror: false", "mirror: true", "another geometry: its mirrors"),
        ("calibration.yaml", "version: 2", "version: 3\nnew: 1", "upgrade labtomo"),
        ("calibration.yaml", "created: '", "created: 'May ", "is not a date"),
        ("calibration.yaml", "slits.csv", "lost.csv", "lost.csv: no such file"),
        ("calibration.yaml", "gap_field: ", "gap_field: x", "gap_field"),
        ("slm2.csv", "\n7,", "\n8,", "line 10, column grey: '8' is repeated"),
        ("slm2.csv", "\n7,", "\n7.5,", "not a whole number"),
        ("slm2.csv", "\n7,", "\n7,-", "column amplitude: .* is negative"),
        ("slm3.csv", "\n255,", "\n256,", "must run from 0 to 255"),
        ("slm4.csv", "\n7,", "\n7,1,300,0,0\n# ", "too large for radians"),
        ("slits.csv", "\n5,", "\n# 5,", "each slit from 0 to 5"),
        ("detector.csv", "\n0,0,0", "\n9,0.1,0", "must rise with the light"),
    ],
)
def test_a_calibration_that_does_not_fit_is_refused(tmp_path, name, old, new, message):
    config = flawed_config(tmp_path, calibration=edited_example(tmp_path, name, old, new))
    with pytest.raises(InputError, match=message):
        labtomo.dry_run(config)


def test_a_folder_that_is_not_there_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"calibration: there is no .*labtomo calibrate"):
        labtomo.dry_run(flawed_config(tmp_path, calibration="nowhere"))


def test_a_run_stores_its_calibration_and_resumes_with_no_other(tmp_path):
    stored = flawed_run(tmp_path, rounds=1).programme.calibration
    assert stored.digest == labtomo.read_calibration(EXAMPLE).digest
    changed = edited_example(tmp_path, "slm4.csv", "\n7,0.", "\n7,0.5")
    config = flawed_config(tmp_path, rounds=1, calibration=changed)
    with pytest.raises(InputError, match="'calibration' differs"):
        labtomo.acquire(config, tmp_path / "run.h5", resume=True)


def test_init_brings_the_calibration_of_the_realistic_example(tmp_path):
    labtomo.init(tmp_path)
    config = tmp_path / "d6-psi3-realistic.yaml"
    assert about(labtomo.dry_run(config).warnings, "There is no calibration")
    config.write_text(config.read_text().replace("# calibration:", "calibration:"))
    assert labtomo.dry_run(config).programme.calibration.simulated
