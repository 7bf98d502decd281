import json

import numpy as np
import pytest
from helpers import QUBIT, born, qubit, random_kets, write_table

import labtomo
from labtomo.support.words import interval_text

RIGHT = qubit(500, 500, 500, 500, 950, 50)


def test_a_notebook_shows_the_figures_and_no_markup_from_a_file():
    dataset = labtomo.Dataset("<b>run</b>", RIGHT, warnings=("<script>",), rounds_p_value=0.25)
    result = labtomo.reconstruct(dataset, target=QUBIT["R"], trials=0)
    page = result._repr_html_()
    assert "&lt;b&gt;run" in page and "&lt;script&gt;" in page and "<script" not in page
    for shown in (page, repr(result)):
        for words in ("0.9500", "Read the warnings", "counting noise only", "p = 0.25"):
            assert words in shown
    assert "Quote the interval" in repr(labtomo.reconstruct(RIGHT, target=QUBIT["R"], trials=0))
    assert result.to_dict()["fit"]["rounds_p_value"] == 0.25


def test_qutip_gets_the_same_state():
    qutip = pytest.importorskip("qutip")
    result = labtomo.reconstruct(RIGHT, trials=0)
    assert qutip.expect(qutip.sigmay(), result.to_qutip()) == pytest.approx(0.9, abs=1e-4)
    with pytest.raises(labtomo.InputError, match="multiply to 2"):
        result.to_qutip([2, 2])


@pytest.mark.parametrize(
    ("interval", "text"),
    [((0.95119, 0.96001), "0.9511 to 0.9601"), ((0.9999876, 1), "0.999987 to 1.000000")],
)
def test_intervals_are_rounded_outwards(interval, text):
    assert interval_text(interval) == text


def test_a_pair_gets_its_negativity_with_an_error(cli, tmp_path, rng):
    kets, state = random_kets(rng, 40, 4), np.array([0.8, 0, 0, 0.6j])
    table = write_table(tmp_path / "t.csv", kets, 1e5 * born(kets, np.outer(state, state.conj())))
    options = "reconstruct", table, "--trials", 50, "--json", "--subsystems"
    result = json.loads(cli(*options, "2,2").out)
    assert result["negativity"] == pytest.approx(0.48, abs=1e-4)
    assert result["monte_carlo"]["negativity_mean"] == pytest.approx(0.48, abs=2e-3)
    assert 0 < result["monte_carlo"]["negativity_std"] < 2e-3
    assert [cli(*options, wrong).status for wrong in ("2,3", "two")] == [2, 2]
