"""The report of a channel."""

import re
from dataclasses import replace

import numpy as np
import pytest
from pages import Page, acquired
from processes import counts_of, noisy_unitary

import labtomo
from labtomo.reporting.findings import examine
from labtomo.reporting.page import judge, page
from labtomo.reporting.plots import gallery, residuals
from labtomo.reporting.plots import process as process_figures
from labtomo.support.words import interval_text

OF_STATES = re.compile(r"\bstate|density|purity|monte", re.IGNORECASE)
RUN = {"dimension": 2, "state": None, "process": "identity", "rounds": 2}


def test_a_runs_page_speaks_of_a_process(tmp_path):
    result = labtomo.reconstruct(acquired(tmp_path, **RUN), target=[[1, 0], [0, 1j]])
    shown = Page.at(labtomo.report(result).path)
    names = "chi chi-difference kraus-weights counts count-rate masks calibration"
    assert shown.figures == names.split() and set(shown.figures) <= set(gallery.NAMES)
    text = shown.text.partition("Experiment file")[0]
    assert not OF_STATES.search(text)
    assert f"interval {interval_text(result.process.average_gate_fidelity_interval)}" in text
    for words in (result.process.loss, "[1, 0], [0, 0+1j]", "input first", "process is far from"):
        assert words in text


def test_a_run_that_has_only_begun_waits_for_its_process(tmp_path):
    findings = examine(acquired(tmp_path, stop_after=9, **RUN))
    text = Page(page(findings, judge(findings), []).decode()).text.partition("Experiment file")[0]
    assert "No estimate, since the settings do not fix the process." in text
    assert not OF_STATES.search(text)


def test_the_maps_show_chi_and_each_residual_at_its_input_and_ket(rng):
    unitary, kraus = noisy_unitary(rng, 3)
    data = counts_of(rng, kraus @ np.diag([1, 0.9, 0.7]), 1e5, noise=False)
    counts = data.measurements.counts * np.where(np.arange(18 * 18) == 18 * 4 + 7, 1.5, 1)
    data = replace(data, measurements=replace(data.measurements, counts=counts))
    result = labtomo.reconstruct(data, target=unitary)
    assert "transmissions" in [plot.name for plot in gallery.plots_of(result, None)]
    imaginary = process_figures.chi(result.process).axes[2]
    assert np.asarray(imaginary.images[0].get_array()) == pytest.approx(result.process.chi.imag)
    assert [name.get_text() for name in imaginary.get_xticklabels()][3:6] == ["X", "XZ", "XZ²"]
    grid = residuals.counts(result, by_input=True).axes[1].images[0].get_array()
    assert np.unravel_index(grid.argmax(), grid.shape) == (4, 7)
