import re
from dataclasses import replace

import pytest
from helpers import QUBIT, write_table
from pages import Page, acquired

import labtomo
from labtomo import report

STATE_PLOTS = [
    "rho",
    "monte-carlo",
    "rho-difference",
    "eigenvalues",
    "counts",
    "count-rate",
    "masks",
    "calibration",
]


@pytest.fixture
def table(tmp_path):
    return write_table(tmp_path / "counts.csv", list(QUBIT.values()), [52, 48, 47, 55, 99, 1])


@pytest.mark.slow
def test_a_finished_run_has_every_figure_at_one_columns_width(cli, tmp_path):
    run = acquired(tmp_path)
    done = cli("report", run, "--trials", 50, "--figures", "figures")
    page, fidelity = Page.at(tmp_path / "run.html"), labtomo.reconstruct(run, trials=0).fidelity
    assert done.status == 0
    assert page.figures == list(STATE_PLOTS)
    for words in ("Simulated data", f"{fidelity:.4f}", "95 % interval", "simulator: ideal"):
        assert words in page.text
    links = [v for found in page.attributes for k, v in found.items() if k in ("src", "href")]
    assert all(link.startswith("data:") for link in links)
    assert len(done.out.splitlines()) == 1 + len(STATE_PLOTS)
    for name in STATE_PLOTS:
        pdf = (tmp_path / "figures" / f"{name}.pdf").read_bytes()
        assert re.search(rb"/MediaBox \[ 0 0 243 ", pdf)
        assert b"/Type3" not in pdf


def test_a_table_has_no_fidelity_without_a_target_and_saves_each_format(cli, table, tmp_path):
    assert cli("report", table, "--trials", 1, "--figures", "f", "--format", "svg,PNG").status == 0
    page = Page.at(tmp_path / "counts.html")
    assert page.figures == ["rho", "eigenvalues", "counts"]
    assert "give one with --target" in page.text
    assert "Measured on" not in page.text
    saved = {path.name for path in (tmp_path / "f").iterdir()}
    assert saved == {f"{name}.{suffix}" for name in page.figures for suffix in ("svg", "png")}


def test_a_run_without_a_state_shows_its_progress_and_marks_its_figures(tmp_path):
    written = report(acquired(tmp_path, stop_after=4), figures=tmp_path / "f", formats=["svg"])
    page = Page.at(written.path)
    assert page.figures == ["count-rate", "masks", "calibration"]
    assert "interrupted" in written.warnings[0]
    assert "progress" in page.tags
    assert "simulated data, partial run" in written.figures[0].read_text(encoding="utf-8")


def test_only_an_earlier_report_is_replaced(table, tmp_path, monkeypatch):
    monkeypatch.setattr("labtomo.reporting.page.plots_of", lambda result, run: [])
    result = labtomo.reconstruct(table, trials=0)
    report(result)
    again = report(table, trials=0, target=[1, 1j])
    assert "95 % interval" in Page.at(again.path).text
    assert sorted(path.name for path in tmp_path.iterdir()) == ["counts.csv", "counts.html"]
    with pytest.raises(labtomo.InputError, match="cannot change a Result"):
        report(result, trials=5)


def test_an_interval_never_stands_under_a_figure_that_it_excludes(table, monkeypatch):
    monkeypatch.setattr("labtomo.reporting.page.plots_of", lambda result, run: [])
    result = labtomo.reconstruct(table, trials=0, target=[1, 0])
    biased = replace(result, fidelity_interval=(0.75, 0.875), fidelity_unbiased=0.8)
    assert "Fidelity0.800095 % interval 0.7500 to 0.8750" in Page.at(report(biased).path).text


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-o", "counts.csv"], "end its name in .html"),
        (["-o", "mine.html"], "not a labtomo report"),
        (["-o", "no/page.html"], "no folder"),
        (["--figures", "."], "rho.pdf: already exists"),
        (["--figures", "mine.html"], "need a folder"),
        (["--figures", "f", "--format", "jpg"], "no figure format 'jpg'"),
        (["--format", "svg"], "--figures DIR"),
        (["--target", "1,0,0"], "the dimension is 2"),
        (["--watch"], "only a run can be watched"),
        (["--watch", "--interval", "0"], "interval must be"),
    ],
)
def test_a_mistake_is_refused_and_nothing_changes(cli, table, tmp_path, arguments, words):
    for name in ("mine.html", "rho.pdf"):
        (tmp_path / name).write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = cli("report", table, *arguments)
    assert (done.status, done.out) == (2, "")
    assert words in done.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    "option", [["--target", "1,0"], ["--calibration", "missing"], ["--trials", 10**9]]
)
def test_a_bad_option_is_not_mistaken_for_a_run_without_a_state(cli, tmp_path, option):
    assert cli("report", acquired(tmp_path, stop_after=4), *option).status == 2
