import ast
import json
import os
import re
import subprocess
import sys
from contextlib import suppress
from itertools import chain
from pathlib import Path

import pytest
from helpers import ROOT, posix_only, start, write_config

import labtomo
from labtomo.bench import Bench
from labtomo.cli import COMMANDS


def test_init_then_acquire_then_the_suggested_command(cli, tmp_path):
    assert cli("init", "lab").status == 0
    first, second = (cli("acquire", "lab/d6-psi3.yaml") for _ in range(2))
    assert float(re.search(r"fidelity +(\S+)", first.out)[1]) > 0.985
    assert "simulated" in first.out
    assert re.search(r"Round 10/10: 540 of 540, \S+ counts/s, .* left", first.err)
    assert len(list(tmp_path.glob("d6-psi3-20*.h5"))) == 2
    assert "± 5σ" in cli(*second.out.split()[-2:], "--trials", 20).out


def test_init_keeps_what_is_there(cli, tmp_path):
    (tmp_path / "d6-psi1.yaml").write_text("mine")
    assert cli("init", ".").status == 0
    assert (tmp_path / "d6-psi1.yaml").read_text() == "mine"


def test_dry_run_touches_nothing(cli, tmp_path, monkeypatch):
    cli("init", "lab")
    monkeypatch.delattr(Bench, "open")
    out = cli("acquire", "lab/d15-psi1.yaml", "--dry-run").out
    for figure in ("225", "1,500,000", "14.0 h", " MB", "40.94"):
        assert figure in out
    assert list(tmp_path.iterdir()) == [tmp_path / "lab"]


@pytest.mark.parametrize("trials", [0, 1, 10])
def test_json_has_the_documented_keys_and_no_nan(trials, cli, tmp_path):
    cli("acquire", write_config(tmp_path), "-o", "run.h5")
    out = cli("reconstruct", "run.h5", "--json", "--trials", trials).out
    result = json.loads(out, parse_constant=pytest.fail)
    assert result.keys() >= {"source", "dimension", "warnings", "condition_number", "rho"}
    assert result.keys() >= {"rho_linear", "purity", "fidelity", "fidelity_interval"}
    assert result["fit"].keys() >= {"converged", "optimality_gap", "deviance", "p_value"}
    assert (result["monte_carlo"] or {"trials": 0})["trials"] == trials


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("acquire missing.yaml", "missing.yaml: no such file"),
        ("acquire .", "a folder"),
        ("acquire experiment.yaml --resume", "-o RUN.h5"),
        ("acquire experiment.yaml -o typo.h5 --resume", "no such run"),
        ("acquire experiment.yaml -o no/run.h5", "no folder"),
        ("acquire experiment.yaml -o run.h5", "add --resume"),
        ("acquire run.h5", "this is a run file"),
        ("reconstruct experiment.yaml", "this is an experiment file"),
        ("reconstruct run.h5 --target 1,0", "has 2 amplitudes"),
        ("reconstruct run.h5 --target 1,x,0", "--target: 'x'"),
        ("reconstruct run.h5 --trials -1", "--trials"),
        ("init run.h5", "give a folder"),
    ],
)
def test_mistakes_get_status_2(arguments, message, cli, tmp_path):
    cli("acquire", write_config(tmp_path), "-o", "run.h5")
    done = cli(*arguments.split())
    assert (done.status, done.out) == (2, "")
    assert message in done.err


@posix_only
def test_a_terminal_gets_a_bar(tmp_path):
    ours, theirs = os.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    shown = b""
    with start("acquire", write_config(tmp_path), cwd=tmp_path, stderr=theirs, env=environment):
        os.close(theirs)
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert re.search(r"Round 3/3.*━.*counts/s.*left", shown.decode())


def test_the_command_line_imports_nothing_heavy():
    code = "import sys, labtomo.cli; print({'numpy', 'pydantic', 'h5py'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_an_exported_table_still_says_that_it_is_simulated_and_takes_a_named_target(cli, tmp_path):
    cli("acquire", write_config(tmp_path, dimension=6, state="psi3"), "-o", "run.h5")
    cli("export", "run.h5", "-o", "table.csv")
    run, table = (
        json.loads(cli("reconstruct", name, "--target", "psi3", "--trials", "1e1", "--json").out)
        for name in ("run.h5", "table.csv")
    )
    assert table["simulated"]
    assert table["fidelity"] == pytest.approx(run["fidelity"])
    cli("report", "table.csv", "--trials", 0)
    assert "Simulated data" in (tmp_path / "table.html").read_text("utf-8")


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_output_to_a_full_disk_gets_status_3():
    with Path("/dev/full").open("w") as full, start("--version", stdout=full) as process:
        assert process.communicate()[1].startswith("Error: standard output: No space")
    assert process.returncode == 3


def test_every_command_is_a_call_of_a_documented_name():
    """A command may take what it prints from elsewhere, but not its work."""
    work = ("labtomo.operations", "labtomo.acquisition", "labtomo.reporting", "labtomo.bench")
    for_printing = {"describe", "assumptions", "SURVEY", "SWEEPS", "Calibration", "CountRateError"}
    for name in chain(*COMMANDS.values()):
        nodes = list(ast.walk(ast.parse((ROOT / f"labtomo/cli/commands/{name}.py").read_bytes())))
        used = {ast.unparse(node) for node in nodes if isinstance(node, ast.Attribute)}
        assert used & {f"labtomo.{public}" for public in labtomo.__all__}, name
        for node in nodes:
            if isinstance(node, ast.ImportFrom) and node.module.startswith(work):
                assert {alias.name for alias in node.names} <= for_printing, name
