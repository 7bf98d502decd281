"""Mistakes that only show on someone else's computer."""

import ast
import re

import pytest
from helpers import ROOT

FOLDERS = "labtomo", "drivers", "sim", "docs"
SOURCES = [path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")]


def uses_the_locales_encoding(call):
    name = getattr(call.func, "attr", getattr(call.func, "id", ""))
    keywords = {keyword.arg: keyword.value for keyword in call.keywords}
    if "encoding" in keywords:
        return False
    if name == "read_text":
        return not call.args
    if name in ("write_text", "TextIOWrapper"):
        return len(call.args) < 2
    if name in ("open", "fdopen"):
        words = [each.value for each in call.args if isinstance(each, ast.Constant)]
        return any(word in ("r", "w", "a", "x", "r+", "w+", "a+") for word in words)
    return getattr(keywords.get("text"), "value", None) is True


@pytest.mark.parametrize(
    ("code", "found"),
    [
        ("(folder / 'a').read_text()", True),
        ("path.read_text('utf-8')", False),
        ("path.write_text(text)", True),
        ("path.open('w')", True),
        ("path.open('w', encoding='utf-8')", False),
        ("path.open('rb')", False),
        ("run(command, text=True)", True),
    ],
)
def test_a_missing_encoding_is_recognised(code, found):
    assert uses_the_locales_encoding(ast.parse(code, mode="eval").body) == found


def test_all_text_has_a_named_encoding():
    """Windows would use a code page, which has no Greek letters."""
    found = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and uses_the_locales_encoding(node)
    ]
    assert not found


def test_the_manual_and_the_drivers_install_extras_in_place():
    """After a plain install, Python started in the checkout would not find labtomo.sim."""
    paths = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("drivers/*.py")]
    for path in paths:
        for options in re.findall(r'pip\s+install\s+((?:-\w\s+)*)"\.\[', path.read_text("utf-8")):
            assert "-e" in options.split(), path
