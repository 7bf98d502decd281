"""What a technician reads in the terminal: its order, and words that fit the experiment."""

import re

import pytest
from helpers import stop_after, write_config

import labtomo
from labtomo.cli import COMMANDS
from labtomo.cli.display.jobs import RunDisplay
from labtomo.events import Progress
from labtomo.operations.job import calling

CHANNEL = {"dimension": 2, "state": None, "process": [[0, 1], ["1j", 0]], "rounds": 2}
FLAWED = {"simulator": "realistic", "seed": 1}


def in_order(text, *phrases):
    places = [text.index(phrase) for phrase in phrases]
    return places == sorted(places)


def test_help_lists_the_commands_in_the_order_of_a_days_work(cli):
    out = cli("--help").out
    assert in_order(out, "Set up the bench:", "  align ", "Measure:", "  acquire ", "Analyse:")
    for names in COMMANDS.values():
        assert all(re.search(rf"^  {name} +[A-Z].*\.$", out, re.MULTILINE) for name in names)
    assert "unitary" in cli("reconstruct", "--help").out


def test_the_answer_comes_first_and_the_details_last(cli, tmp_path):
    first = cli("acquire", write_config(tmp_path), "-o", "run.h5")
    assert re.search(r"After round 1: fidelity .*rough, and tends to be low", first.err)
    out = cli("reconstruct", "run.h5", "--trials", 20).out
    for text in (first.out, out):
        assert re.match(r"  fidelity +\S+ \(95 % interval", text.splitlines()[1])
    labels = "purity", "  data  ", "fit test", "Details of the fit", "deviance", "mean F ± 5σ"
    assert in_order(out, *labels, "beta fit")


def test_a_warning_before_the_run_does_not_come_again(cli, tmp_path):
    done = cli("acquire", write_config(tmp_path, bench=FLAWED), "-o", "run.h5")
    assert done.err.count("There is no calibration") == 1
    assert "Read the warnings" in done.out


def test_a_warning_that_a_series_shares_comes_once(cli, tmp_path):
    states = {"a": [1, "1j", 0], "b": [1, 1, "1j"]}
    config = write_config(tmp_path, bench=FLAWED, state=None, states=states, rounds=1)
    for command in (("acquire", config, "-o", "runs"), ("reconstruct", "runs", "--trials", 0)):
        assert cli(*command).err.count("There is no calibration") == 1


def test_ctrl_c_does_not_count_against_the_ceiling_of_stop_at(tmp_path, capsys):
    config, path = write_config(tmp_path, stop_at=0.01), tmp_path / "run.h5"
    with pytest.raises(KeyboardInterrupt), RunDisplay(path, False, lambda _: "again") as display:
        labtomo.AcquireJob(config, path).run(calling(Progress, stop_after(4), display))
    assert "Interrupted. 4 points are safe" in capsys.readouterr().err


def test_check_aligns_its_columns_and_separates_thousands(cli, tmp_path):
    cli("init", ".")
    out = cli("check", "hologram-oam.yaml", "--no-placement", "--hold", 0).out
    lines = [line for line in out.splitlines() if line.startswith(("ok ", "FIX"))]
    assert any("preparation" in line[:17] for line in lines)
    assert len({re.match(r"\S+ +\S+ +", line).end() for line in lines}) == 1
    assert re.search(r"\d,\d{3} counts", out) and not re.search(r"\d{4} (counts|/s)", out)


def test_a_channel_is_not_called_a_state(cli, tmp_path):
    config = write_config(tmp_path, bench=FLAWED, **CHANNEL)
    dry = cli("acquire", config, "--dry-run")
    assert "Choi matrix" in dry.out
    assert not re.search(r"ρ|\bstate\b", dry.out.partition("\n")[2] + dry.err)
    cli("acquire", config, "-o", "run.h5")
    row = cli("reconstruct", "*.h5").out.splitlines()[1].split()
    assert row[7] == "-" and "process," in row
