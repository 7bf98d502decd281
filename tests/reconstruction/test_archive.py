import csv
import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import QUBIT, posix_only, start, write_config, write_table

import labtomo
from labtomo.reconstruction.archive import Failure, find_files, reconstruct_archive


def write_tables(folder, count):
    folder.mkdir(parents=True)
    for n in range(count):
        write_table(folder / f"{n:02}.csv", list(QUBIT.values()), [70 + n, 30, 60, 40, 45, 55])


def test_a_folder_gives_one_table_and_goes_on_past_a_bad_file(cli, tmp_path):
    write_tables(tmp_path / "runs", 2)
    labtomo.acquire(write_config(tmp_path, dimension=2, state=[1, 0]), tmp_path / "runs/z.h5")
    Path("runs/00b.csv").write_text("nonsense")
    Path("runs/notes.txt").write_text("not data")
    before = {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in Path("runs").iterdir()}
    done = cli("reconstruct", "runs", "--trials", 20, "--target", "1,0", "--csv", "runs/all.csv")
    assert done.status == 2
    assert "00b.csv" in done.err and "1 of 4 inputs" in done.err
    lines = done.out.splitlines()
    assert [Path(line.split()[0]).stem for line in lines[1:5]] == ["00", "00b", "01", "z"]
    assert "0.7000" in lines[1] and "ERROR" in lines[2] and "simulated" in lines[4]
    rows = list(csv.DictReader(Path("runs/all.csv").read_text().splitlines()))
    assert [bool(row["error"]) for row in rows] == [False, True, False, False]
    assert float(rows[0]["fidelity_low"]) < 0.7 < float(rows[0]["fidelity_high"])
    assert before == {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in before}
    assert len(find_files("runs")) == 4  # the summary is no input
    assert "already exists" in cli("reconstruct", "runs", "--csv", "runs/all.csv").err


def test_json_has_one_line_an_input_in_their_order(cli, tmp_path):
    write_tables(tmp_path / "a", 2)
    done = cli("reconstruct", "a/01.csv", "lost.h5", "a/00.csv", "--trials", 0, "--json")
    lines = [json.loads(line) for line in done.out.splitlines()]
    assert [line["source"] for line in lines] == ["a/01.csv", "lost.h5", "a/00.csv"]
    assert lines[1]["rho"] is None and "no such file" in lines[1]["error"]


def test_a_name_cannot_become_a_formula(cli, tmp_path):
    write_table(tmp_path / "=1+1.csv", list(QUBIT.values()), [70, 30, 60, 40, 45, 55])
    assert cli("reconstruct", "=1+1.csv", "--trials", 0, "--csv", "out.csv").status == 0
    assert Path("out.csv").read_text().splitlines()[1].startswith("'=1+1.csv,")


def test_wildcards_are_expanded_unless_they_are_a_name(tmp_path):
    write_tables(tmp_path / "may" / "day[1]", 3)
    assert len(find_files(tmp_path / "**" / "0[01].csv")) == 2
    assert len(find_files(tmp_path / "may" / "day[1]")) == 3
    assert len(find_files(tmp_path / "may" / "day[1]" / "00.csv")) == 1
    for nothing, cure in ((tmp_path / "*.h5", "no file matches"), (tmp_path, "**")):
        (failure,) = find_files(nothing)
        assert isinstance(failure, Failure) and cure in failure.message


def test_processes_give_the_same_results_to_a_script_without_a_main_guard(tmp_path):
    write_tables(tmp_path / "many", 17)
    (tmp_path / "many" / "05.csv").write_text("")
    script = tmp_path / "script.py"
    script.write_text(
        "import json, sys\nfrom labtomo.reconstruction.archive import reconstruct_archive\n"
        "print(json.dumps([r.to_dict() for r in reconstruct_archive(sys.argv[1], trials=9)]))"
    )
    output = subprocess.check_output([sys.executable, script, tmp_path / "many"])
    serial = reconstruct_archive(tmp_path / "many", trials=9, jobs=1)
    assert json.loads(output) == [outcome.to_dict() for outcome in serial]


@posix_only
@pytest.mark.parametrize("files", [2, 16])
def test_ctrl_c_ends_hours_of_work(files, tmp_path):
    write_tables(tmp_path / "many", files)
    (tmp_path / "many" / "00.csv").write_text("")
    with start("reconstruct", tmp_path / "many", "--trials", 10**7) as process:
        assert "Error" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130
