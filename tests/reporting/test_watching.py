import os
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import points, stop_after, wait_until, write_config
from pages import Page, acquired, rewrite

import labtomo
from labtomo import watch
from labtomo.reporting import watching


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    """The figures have tests of their own."""
    monkeypatch.setattr("labtomo.reporting.page.plots_of", lambda result, run: [])


def test_it_waits_for_the_run_follows_it_and_ends_with_it(tmp_path):
    run, page = tmp_path / "run.h5", tmp_path / "run.html"
    bench = {"simulator": "ideal", "seed": 1, "speed": 1e6}  # each point is stored at once
    config = write_config(tmp_path, bench=bench)

    def shows(words):
        wait_until(lambda: watcher.done() or (page.exists() and words in Page.at(page).text))
        assert not watcher.done(), watcher.result()

    def pause(progress):
        if progress.done in (2, progress.total - 1):
            shows(f"{progress.done} of {progress.total} points are done")
            assert {"http-equiv": "refresh", "content": "2"} in Page.at(page).attributes

    with ThreadPoolExecutor(1) as pool:
        watcher = pool.submit(watch, run, interval_s=0.05, trials=20)
        try:
            shows("Waiting for the run")
        finally:
            labtomo.acquire(config, run, progress=pause)
        assert watcher.result(60).path == page
    assert "20 trials" in Page.at(page).text
    assert "refresh" not in page.read_text(encoding="utf-8")
    alone = labtomo.acquire(config, tmp_path / "alone.h5")
    assert (points(run)["counts"] == points(alone)["counts"]).all()


def test_it_gives_up_on_a_killed_run_and_leaves_it_untouched(tmp_path):
    run = acquired(tmp_path, stop_after=15)
    rewrite(run, status="running", created="2020-01-01T00:00:00+00:00")
    os.utime(run, (time.time() - 86_400,) * 2)
    before, names = run.read_bytes(), {*tmp_path.iterdir()}
    written = watch(run, trials=0)
    assert "stuck or was killed" in written.warnings[0]
    assert (run.read_bytes(), {*tmp_path.iterdir()}) == (before, {*names, written.path})


def test_it_ends_if_the_run_is_taken_away(tmp_path):
    run = rewrite(acquired(tmp_path, stop_after=15), status="running")
    with pytest.raises(labtomo.InputError, match="no such file"):
        watch(run, interval_s=0.01, show=lambda line: run.unlink())


def test_a_passing_failure_is_tried_again_and_a_lasting_one_ends_it(tmp_path, monkeypatch):
    run = rewrite(acquired(tmp_path, stop_after=15), status="running")
    pages = []

    def write_page(self, content):
        pages.append(content)
        if len(pages) not in (1, 3):
            raise labtomo.StorageError("the page is in use")

    monkeypatch.setattr(watching.Destination, "write_page", write_page)
    with pytest.raises(labtomo.StorageError):
        watch(run, interval_s=0.01)
    assert len(pages) == 3 + 5


def test_the_command_follows_a_run_across_a_resume(tmp_path, cli, monkeypatch):
    config, run = write_config(tmp_path), tmp_path / "run.h5"
    pages = []

    def technician(line):
        if "Waiting for the run to start" in line:
            with pytest.raises(KeyboardInterrupt):
                labtomo.acquire(config, run, progress=stop_after(15))
        elif "round" in line and not pages:
            pages.append((tmp_path / "run.html").read_text(encoding="utf-8"))
            labtomo.acquire(config, run, resume=True)

    monkeypatch.setattr("labtomo.cli.commands.report.tell", technician)
    assert cli("report", run, "--watch", "--interval", 0.01, "--trials", 0).status == 0
    assert "refresh" in pages[0]
    assert "interrupted" in pages[0]
    assert points(run)["done"].all()
    assert "refresh" not in (tmp_path / "run.html").read_text(encoding="utf-8")


def test_a_run_that_had_stopped_before_is_not_waited_for(tmp_path, cli):
    done = cli("report", acquired(tmp_path, stop_after=15), "--watch", "--trials", 0)
    assert done.status == 0
    assert "for a resume" not in done.err


@pytest.mark.parametrize("options", [{}, {"resume_wait_s": 0.05}])
def test_the_function_ends_if_no_resume_comes(options, tmp_path):
    run, lines = rewrite(acquired(tmp_path, stop_after=15), status="running"), []

    def interrupt(line):
        lines.append(line)
        rewrite(run, status="interrupted")

    watch(run, interval_s=0.01, show=interrupt, trials=0, **options)
    assert any("for a resume" in line for line in lines) == bool(options)
