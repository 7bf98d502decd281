"""Imports flow one way, as the data do."""

import ast
import re

import pytest
from helpers import ROOT

# A part of labtomo may import from its own line and from the lines above it.
LAYERS = [
    "errors limits arrays words interrupts storage states projectors parallel plotting",
    "text",
    "config",
    "schemes",
    "plan",
    "masks",
    "bench",
    "sequencer",
    "runfile",
    "measurements counts_table",
    "estimators",
    "errorbars",
    "diagnostics dataset inversion",
    "adaptive monitoring programme recording acquisition prediction",
    "calibrating checking emulation mask_export editor_schema",
    "result reconstruction summary archive cluster designing bipartite",
    "exporting reporting live",
    "examples cli __init__ __main__",
]
RANK = {part: rank for rank, line in enumerate(LAYERS) for part in line.split()}
HARDWARE_AND_FILES = {"config", "text", "plan", "masks", "bench", "sequencer", "runfile"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module}.{alias.name}" for alias in node.names)


def parts_used(path):
    return {name.split(".")[1] for name in imports(path) if name.startswith("labtomo.")}


def sources(folder):
    return sorted((ROOT / folder).rglob("*.py"))


def test_the_core_imports_only_earlier_layers_and_never_a_backend():
    for path in sources("labtomo"):
        own = path.relative_to(ROOT / "labtomo").parts[0].removesuffix(".py")
        for part in parts_used(path):
            assert RANK.get(part, len(LAYERS)) <= RANK[own], f"{path} imports {part}"


@pytest.mark.parametrize("folder", ["estimators", "errorbars"])
def test_estimators_know_nothing_of_files_or_hardware(folder):
    for path in sources(f"labtomo/{folder}"):
        assert not parts_used(path) & HARDWARE_AND_FILES, path


def test_the_simulator_shares_no_mask_calibration_or_driver_code():
    for path in sources("sim"):
        assert not parts_used(path) & {"masks", "schemes", "programme", "drivers"}, path


def test_every_package_is_in_the_wheel():
    listed = set(re.findall(r'"(labtomo[\w.]*)"', (ROOT / "pyproject.toml").read_text()))
    for folder in ("labtomo", "drivers", "sim", "configs", "calibration"):
        for path in (ROOT / folder).rglob("__init__.py"):
            name = ".".join(path.parent.relative_to(ROOT).parts)
            assert "labtomo." + name in listed or name in listed, name
