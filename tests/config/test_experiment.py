import numpy as np
import pytest
from helpers import write_config

import labtomo
from labtomo import InputError

PLAIN = """dimension: 3
state: [1, 1j, 0.5-0.5j]
pulses_per_round: 60000
bench:
  simulator: ideal
  geometry:
    slit_width: 64 um
"""
BOMB = "a: &a [x,x,x,x,x,x,x,x,x]\n" + "".join(
    f"{new}: &{new} [{', '.join([f'*{old}'] * 9)}]\n"
    for old, new in zip("abcdefg", "bcdefgh", strict=True)
)


def check(tmp_path, content):
    path = tmp_path / "run.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return labtomo.dry_run(path)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace("um", "µm").encode("cp1252"),
        PLAIN.replace(" um", "\u03bcm"),
        PLAIN.replace("64 um", "0,064 mm"),
        PLAIN.replace("60000", "6e4"),
        PLAIN.replace("60000", "60_000"),
        PLAIN.replace("j", "i"),
        PLAIN.replace("1j", "i"),
        PLAIN.replace(": ", ":\t").replace("\n", "\t\n"),
        f"---\n{PLAIN}...\n",
        PLAIN + "    slm1: &panel {mirror: no}\n    slm2: {<<: *panel}\n",
    ],
)
def test_configs_as_people_save_them(content, tmp_path):
    job = check(tmp_path, content)
    assert job.programme.plan.exposure.sum() == 600_000
    assert job.bench.setup.geometry.slit_width_px == 2
    assert np.allclose(job.programme.state, np.array([1, 1j, 0.5 - 0.5j]) / 2.5**0.5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN + "round: 3", "line 8: round: unknown key; did you mean 'rounds'"),
        (PLAIN.replace("dimension", "Dimension"), "line 1: .* did you mean 'dimension'"),
        (PLAIN.replace("slit_width", "slitwidth"), "line 7: .* did you mean 'slit_width'"),
        (PLAIN.replace("geometry", "geomtry"), "line 6: .* did you mean 'geometry'"),
        (PLAIN.replace("simulator", "simulater"), "line 5: .* did you mean 'simulator'"),
        (PLAIN + "  sead: 1", "line 8: bench.sead: .* did you mean 'seed'"),
        (PLAIN + "  calibration: cal", "line 8: bench.calibration: .* without indenting it"),
        (PLAIN + "speed: 200", "line 8: speed: .* indent it under 'bench'"),
        (PLAIN.replace("ideal", "idael"), "line 5: .* did you mean 'ideal'"),
        (PLAIN + "scheme: {fiducial: {alpha_ab: 1}}", "line 8: .* did you mean 'alpha_abs'"),
        (PLAIN + "scheme: {fiducial: {alpha_abs: 0,5, alpha_arg_pi: 1}}", "write 0.5, not 0,5"),
        (PLAIN + "order: shufled", "line 8: order: .* did you mean 'shuffled'"),
        (PLAIN + "dimension: 4", "line 8: .* repeated from line 1"),
        (PLAIN.replace("dimension: 3\n", ""), "dimension: is missing"),
        (PLAIN.replace("dimension: 3", "dimension: 65"), "line 1: .* 64"),
        (PLAIN.replace("dimension: 3", "dimension: 4"), "line 2: state: has 3 amplitudes"),
        (PLAIN.replace("1j", "nan"), "line 2: state: 'nan' is not a finite"),
        (PLAIN.replace("1, 1j, 0.5-0.5j", "0, 0, 0"), "line 2: state: every amplitude is zero"),
        (PLAIN.replace("[1, 1j, 0.5-0.5j]", "psi1"), "line 2: .* 6 and 15 only"),
        (PLAIN + "rounds: 1e9", "line 8: rounds: .* 10000"),
        (PLAIN + "rounds: true", "line 8: rounds: 'true' is not a number"),
        (PLAIN + "rounds:", "line 8: rounds: has no value"),
        (PLAIN + "pulses_per_setting: 5", "line 8: .* keep one"),
        (PLAIN.replace("60000", "60,000"), "line 3: .* ambiguous"),
        (PLAIN.replace("60000", "8"), "line 3: .* at least 9"),
        (PLAIN.replace("64 um", "64"), "line 7: .* has no unit"),
        (PLAIN.replace("64 um", "64 Hz"), "line 7: .* not a unit for this"),
        (PLAIN.replace("64 um", "9**9**9 um"), "line 7: .* not a number"),
        (PLAIN + "scheme: {fiducial: [1, 1, 1]}", "line 8: .* not informationally complete"),
        (PLAIN + "scheme: {fiducial: [1, 1.0001j, -0.7+0.714j]}", "line 8: .* 8-bit panels"),
        (PLAIN.replace("  simulator", "\tsimulator"), "line 5: .* tab"),
        (PLAIN.replace("0.5j]", "0.5j"), "line 3: not valid YAML .* line 2"),
        (PLAIN + "name: !!python/name:os.system x", "line 8: the tag"),
        (PLAIN + "---\nrounds: 2", "line 9: a second YAML document"),
        (PLAIN.split("bench")[0] + "bench: ideal", "line 4: bench: there is no file"),
        ("a: " + "[" * 5000, "nested deeper than the limit"),
        ("a: &a [*a]", "needs a finished anchor"),
        ("a: &a 1\nb: [" + "*a," * 101 + "]", "limit of 100 aliases"),
        (BOMB, "limit of 50,000 values"),
        ("#" * 1_000_001, "over the limit of 1 MB"),
        ("just words", "expected lines of 'key: value'"),
    ],
    ids=lambda value: value[-30:],
)
def test_bad_configs_are_refused_at_their_line(content, message, tmp_path):
    with pytest.raises(InputError, match=f"run.yaml.*{message}"):
        check(tmp_path, content)


def test_an_assumed_code_page_is_said(tmp_path):
    job = check(tmp_path, (PLAIN + "name: März").encode("cp1252"))
    assert job.programme.name == "März"
    assert "line 8: not UTF-8" in job.warnings[0]


def test_a_bench_file_lies_beside_the_config_and_has_its_own_lines(tmp_path):
    config = write_config(tmp_path, bench="bench.yaml")
    (tmp_path / "bench.yaml").write_text("simulator: ideal\nrepetition_rate: 2 kHz\n")
    assert labtomo.dry_run(config).bench.setup.repetition_rate_hz == 2000
    (tmp_path / "bench.yaml").write_text("simulator: ideal\nseed: -1\n")
    with pytest.raises(InputError, match=r"bench\.yaml, line 2: seed"):
        labtomo.dry_run(config)


def test_too_many_points_are_refused(tmp_path):
    with pytest.raises(InputError, match="at most 325 rounds"):
        labtomo.dry_run(write_config(tmp_path, dimension=64, state=[1] * 64, rounds=400))
