"""A figure that is added to the table appears wherever a result goes."""

import csv
import json

import numpy as np
import pytest
from helpers import write_config
from scipy.io import loadmat

import labtomo
from labtomo.analysis import figures


class Coherence(figures.Figure):
    key = "coherence"
    label = "l1 coherence"
    limits = (0, 2)

    def values(self, rhos, evidence):
        return abs(rhos).sum(axis=(1, 2)) - 1


def test_one_entry_reaches_the_json_the_csv_the_exports_the_terminal_and_the_page(
    tmp_path, cli, request
):
    figures.FIGURES.append(Coherence())
    request.addfinalizer(figures.FIGURES.pop)
    run = labtomo.acquire(write_config(tmp_path), tmp_path / "run.h5")
    found = json.loads(cli("reconstruct", run, "--json", "--trials", 0, "--csv", "all.csv").out)
    value, (low, high) = found["coherence"], found["coherence_interval"]
    truth = abs(labtomo.load(run).run.true_state).sum() - 1
    assert low < truth < high < low + 0.2
    assert low <= value <= high
    with (tmp_path / "all.csv").open(encoding="utf-8-sig") as stream:
        [row] = csv.DictReader(stream)
    cells = [float(row[f"coherence{end}"]) for end in ("", "_low", "_high")]
    assert cells == pytest.approx([value, low, high])
    for name, read in (("r.npz", np.load), ("r.mat", loadmat)):
        labtomo.export(run, tmp_path / name, trials=0)
        arrays = dict(read(tmp_path / name))
        assert arrays["coherence"] == value
        assert arrays["coherence_interval"].ravel().tolist() == [low, high]
    quoted = found["coherence_quoted"]
    text = " ".join(cli("reconstruct", run, "--trials", 0).out.split())
    assert f"l1 coherence {quoted:.4f} (95 % interval" in text
    assert f"l1 coherence of ρ {value:.4f}" in text
    page = labtomo.report(run, trials=0).path.read_text("utf-8")
    assert f'<dt>L1 coherence</dt><dd class="value">{quoted:.4f}</dd>' in page
    assert f'<th scope="row">l1 coherence</th><td>{quoted:.4f} (95 %' in page
