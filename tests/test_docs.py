"""The manual's examples run, its links lead somewhere, and its generated pages are current."""

import re
import runpy
import shlex
import shutil
import tomllib

import pytest
import yaml
from helpers import QUTRIT, ROOT

import labtomo

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """The folder that examples assume: `labtomo init`'s, with a run and a counts table."""
    folder = tmp_path_factory.mktemp("lab")
    labtomo.init(folder)
    labtomo.acquire(folder / "d6-psi3.yaml", folder / "run.h5")
    table = dict(blocks(ROOT / "docs/how-to/counts-table.md"))["csv"]
    (folder / "counts.csv").write_text(table)
    return folder


@pytest.mark.slow
@each_page
def test_examples_run(page, lab, cli, tmp_path):
    shutil.copytree(lab, tmp_path, dirs_exist_ok=True)
    names = {}
    for language, code in blocks(page):
        assert language in ("sh", "python", "yaml", "csv", "text", "toml")
        if language == "sh":
            for line in code.splitlines():
                if line.startswith("python3 "):  # an installing command, which CI runs itself
                    continue
                program, *arguments = shlex.split(line, comments=True)
                assert program == "labtomo"
                done = cli(*arguments)
                assert done.status == 0, f"{line}\n{done.err}"
        elif language == "python":
            exec(code, names)
        elif language == "yaml":
            if "dimension" not in (keys := yaml.safe_load(code)):
                code = yaml.safe_dump(QUTRIT | (keys if "bench" in keys else {"bench": keys}))
            (tmp_path / "example.yaml").write_text(code, "utf-8")
            assert labtomo.dry_run("example.yaml").duration_s > 0


def test_the_readmes_first_command_prints_a_fidelity(cli, tmp_path):
    first = blocks(ROOT / "README.md")[0][1]
    *arguments, config = first.split("/labtomo ")[1].split()
    assert float(re.search(r"fidelity +(\S+)", cli(*arguments, ROOT / config).out)[1]) > 0.98


@each_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)]+)\)", page.read_text("utf-8")):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_the_front_page_lists_every_page_once():
    index = ROOT / "docs" / "index.md"
    listed = re.findall(r"^- \[.*?\]\((.*?)\)", index.read_text("utf-8"), re.M)
    assert sorted(index.parent / name for name in listed) == [p for p in PAGES[1:] if p != index]


def test_the_generated_pages_are_up_to_date():
    pages = runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]()
    stale = [path.name for path, text in pages.items() if path.read_text("utf-8") != text]
    assert not stale, f"run `python docs/generate.py`, and commit {', '.join(stale)}"


def test_every_public_name_has_a_docstring():
    assert all(getattr(labtomo, name).__doc__ for name in labtomo.__all__)


def test_the_architecture_page_and_the_wheel_have_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    diagram = blocks(ROOT / "docs" / "architecture.md")[0][1]
    for folder in ("labtomo", "drivers", "sim", "configs", "calibration"):
        for path in (ROOT / folder).rglob("__init__.py"):
            name = ".".join(path.parent.relative_to(ROOT).parts)
            assert "labtomo." + name in listed or name in listed, name
    assert all(f"{path.parent.name}/" in diagram for path in ROOT.glob("labtomo/*/__init__.py"))
