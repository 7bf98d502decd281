import json
import os
import re
import shutil
import subprocess

import pytest
from helpers import random_kets
from pages import Page, acquired

from labtomo import report
from labtomo.reporting.findings import Findings
from labtomo.reporting.page import Refresh, Verdict, page
from labtomo.reporting.verdict import Level

MARKUP = (
    '</title></pre><script>alert(1)</script><img src=x onerror="alert(2)"> $\\x$ {{ 7*7 }} 光\xa0子'
)
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
)
# The report allows no script of ours, so a page around it does the measuring.
FRAME = """<body onload="document.body.textContent = JSON.stringify(
  [...document.querySelectorAll('iframe')].map(({contentDocument: page}) => ({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    images: [...page.images].map(image => image.naturalWidth),
    scripts: page.scripts.length,
    text: page.body.innerText,
  })))">"""


@pytest.fixture
def browse(tmp_path):
    """Open local files, each at a width, and return what the browser made of them."""
    program = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None
    )
    if not program:
        pytest.skip("there is no chromium on PATH")

    def run(*frames):
        tags = (f'<iframe src="{path.as_uri()}" width="{px}"></iframe>' for path, px in frames)
        (tmp_path / "frame.html").write_text(FRAME + "".join(tags))
        root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
        command = [program, *FLAGS.split(), *root, f"--user-data-dir={tmp_path / 'profile'}"]
        command.append((tmp_path / "frame.html").as_uri())
        done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300)
        return json.loads(re.search(r"\[\{.*\}\]", Page(done.stdout).text)[0])

    return run


@pytest.mark.slow
def test_pages_fit_a_wide_and_a_narrow_window_and_show_markup_as_text(browse, tmp_path, rng):
    frames = []
    for dimension in (2, 6, 15, 32):
        (folder := tmp_path / f"d{dimension}").mkdir()
        state = [str(complex(amplitude)) for amplitude in random_kets(rng, dimension)]
        keys = {"dimension": dimension, "state": state, "rounds": 1, "pulses_per_round": 10**6}
        path = report(
            acquired(folder, name=MARKUP, notes=MARKUP + "x" * 300, **keys), trials=4
        ).path
        assert path.stat().st_size < 2e6
        frames += [(path, 1200), (path, 360)]
    for seen in browse(*frames):
        assert (seen["overflow"], seen["scripts"]) == (0, 0)
        assert seen["images"] == [1012] * 8
        assert seen["text"].count(MARKUP) >= 2


def test_a_watched_page_says_when_nothing_renews_it(browse, tmp_path):
    findings, verdict = Findings("run.h5", None, None), Verdict(Level.GOOD, "Fine", [], None)
    for name, stale_s in (("fresh.html", 3600), ("stale.html", -1)):
        (tmp_path / name).write_bytes(page(findings, verdict, [], Refresh(3600, stale_s)))
    fresh, stale = browse((tmp_path / "fresh.html", 800), (tmp_path / "stale.html", 800))
    assert "out of date" not in fresh["text"]
    assert "out of date" in stale["text"]
