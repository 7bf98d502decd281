"""A series' table, in the terminal and on its page."""

from urllib.parse import unquote

import pytest
from pages import Page
from series import STATES, stopped, write_series

import labtomo
from labtomo.reporting import files
from labtomo.runfile.series import LISTING

NAMES = ["z &amp; #1 100% {{7}}", "index", "early", "absent"]


@pytest.fixture
def folder(tmp_path):
    """One run is finished, and one has an estimate. The last two are begun and not begun."""
    states = dict(zip(NAMES, [*STATES.values(), [1, 1, 0]], strict=True))
    config = write_series(tmp_path, states, name="<script>x</script>")
    stopped(config, tmp_path / "part", 18 + 12)
    folder = stopped(config, tmp_path / "out", 2 * 18 + 2)
    (tmp_path / "part" / "index.h5").replace(folder / "index.h5")
    return folder


def test_the_table_goes_by_name_in_the_configs_order(folder, cli):
    done = cli("reconstruct", folder, "--trials", 20)
    heading, *rows = done.out.splitlines()[:5]
    assert [row[: len(NAMES[0])].strip() for row in rows] == NAMES
    trials = labtomo.reconstruct(folder / f"{NAMES[0]}.h5", trials=20).monte_carlo
    mean, _, error = rows[0][heading.index("mean F ± 5σ") :].split()[:3]
    assert float(mean) == pytest.approx(trials.fidelity_mean, abs=1e-3)
    assert float(error) == pytest.approx(5 * trials.fidelity_std, abs=1e-3)
    remarks = ["simulated", "unfinished (66 %)", "unfinished (11 %)", "not measured"]
    assert all(remark in row for remark, row in zip(remarks, rows, strict=True))
    assert (done.status, "--resume" in done.err) == (2, True)


def test_one_page_links_the_runs_pages(folder, monkeypatch):
    monkeypatch.setattr(files, "pictures", lambda findings: [])
    (folder / "other.h5").write_bytes(b"no run")
    written = labtomo.report(folder, trials=0)
    page = Page.at(written.path)
    links = [unquote(found["href"]) for found in page.attributes if "href" in found]
    assert links == [f"{name}.html" for name in NAMES[:3]]
    assert all(name in Page.at(folder / f"{name}.html").text for name in NAMES[:3])
    assert written.path == folder / "index-2.html"
    assert written.headline == "Only 1 of 5 results is complete"
    assert "script" not in page.tags
    for text in ("<script>x</script>", *NAMES, "not measured", "unfinished", "ERROR", "Simulated"):
        assert text in page.text
    elsewhere = Page.at(labtomo.report(folder, folder.parent / "all.html", trials=0).path)
    assert {"href": "out/early.html"} in elsewhere.attributes


def test_refusals_come_before_any_page(folder):
    with pytest.raises(labtomo.InputError, match="watch one of its runs"):
        labtomo.watch(folder)
    with pytest.raises(labtomo.InputError, match=r"the page of .*early\.h5"):
        labtomo.report(folder, folder / "early.html")
    (folder / "early.html").write_text("mine")
    with pytest.raises(labtomo.InputError, match="not a labtomo report"):
        labtomo.report(folder)
    assert [path.name for path in folder.glob("*.html")] == ["early.html"]
    (folder / LISTING).write_text('{"title": "", "states": ["../other"]}')
    with pytest.raises(labtomo.InputError, match="damaged; delete it"):
        labtomo.report(folder)
