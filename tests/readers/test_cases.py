"""Made-up counts in the shapes that laboratories save, each with its right answer."""

import json

import numpy as np
import pytest
from forms import CASES

import labtomo
from labtomo import InputError

BELL = [0, 1, 1, 0]
RATE_LOG = {"columns": {"rate": "C4", "label": "note"}, "seconds": 5}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("09-labels.csv", {}),
        ("10-labels.xlsx", {}),
        ("11-kwiat.json", {}),
        ("12-kwiat-two-detectors.txt", {}),
        ("13-rate-log.csv", RATE_LOG),
        ("14-matrix.csv", {}),
        ("15-pauli-counts.json", {}),
    ],
)
def test_each_form_gives_the_werner_state(name, options):
    result = labtomo.reconstruct(CASES / name, trials=0, **options)
    assert result.rho == pytest.approx(0.46 * np.outer(BELL, BELL) + 0.02 * np.eye(4), abs=1e-4)
    assert result.dataset.subsystems == (2, 2)
    left_out = ("Rows without a label were left out: line 2.",) if options else ()
    assert result.dataset.warnings == left_out


@pytest.mark.parametrize(
    ("name", "options", "fidelity"),
    [
        ("04-seconds-column-s.csv", {"columns": {"time": "s"}}, 0.9),
        ("05-duration-clock.csv", {}, 0.9),
        ("06-time-column.csv", {}, 0.9),
        ("20-crosstalk.csv", {}, 0.95),
        ("20-crosstalk.csv", {"crosstalk": 0.05}, 1),
    ],
)
def test_corrections(name, options, fidelity):
    result = labtomo.reconstruct(CASES / name, trials=0, target=[1, 1], **options)
    assert result.fidelity == pytest.approx(fidelity, abs=1e-4)
    assert not result.dataset.warnings


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("03-rates.csv", "fractional, such as 64.733"),
        ("04-seconds-column-s.csv", "from row to row: 's'"),
        ("21-rates.csv", "they are rates"),
        ("23-pasted-four-times.csv", "repeat exactly: 18 of 24"),
    ],
)
def test_doubtful_counts_get_a_warning(name, words):
    (warning,) = labtomo.load(CASES / name).warnings
    assert words in warning


@pytest.mark.parametrize("name", ["03-rates-as-counts.csv", "22-note.csv", "23-once.csv"])
def test_sound_counts_get_no_warning_or_mark(name):
    dataset = labtomo.load(CASES / name)
    assert (dataset.warnings, dataset.caveat) == ((), "")


def test_rates_with_their_time_are_the_counts():
    rates = labtomo.load(CASES / "03-rates.csv", columns={"rate": "counts"}, seconds=15)
    counts = labtomo.load(CASES / "03-rates-as-counts.csv").measurements.counts
    assert rates.measurements.counts == pytest.approx(counts, abs=0.06)
    assert not rates.warnings


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("13-rate-log.csv", "found no counts among 'num_samp'.*'C4'.*--column rate=NAME"),
        ("16-subtracted.csv", "line 5, column counts: '-2' is negative; give raw values"),
        ("24-joined.csv", "line 8: a second header"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        labtomo.load(CASES / name)


@pytest.mark.parametrize("name", ["17-panel-levels-1-256", "18-panel-phase-only"])
def test_panel_tables(name):
    calibration = labtomo.read_calibration(CASES / name)
    assert calibration.response[1] == pytest.approx(np.exp(0.024j * np.arange(256)))
    assert "phase.csv" in calibration.caveats


def test_the_commands_take_the_options(cli):
    given = CASES / "13-rate-log.csv", "--column", "rate=C4", "--column", "label=note"
    given += "--seconds", "00:00:05", "--trials", 0, "--target", "0,1,1,0"
    result = json.loads(cli("reconstruct", *given, "--json").out)
    assert result["fidelity"] == pytest.approx(0.94, abs=1e-4)
    assert cli("export", *given, "--circular", "H-iV", "-o", "out.csv").status == 0
    data = labtomo.load("out.csv").measurements
    assert (data.counts[3], data.exposure[3]) == (1250, 5)
    assert data.kets[3] == pytest.approx(np.array([1, -1j, 0, 0]) / 2**0.5)
    for bad in ("--column=cuonts=C4", "--column=C4", "--window=3", "--crosstalk=5", "--circular=R"):
        done = cli("reconstruct", *given, bad)
        assert (done.status, bad.split("=")[0] in done.err) == (2, True)
