import os

import h5py
import pytest
from helpers import write_config
from pages import rewrite

import labtomo
from labtomo.runfile.hdf5.layout import EVENT_CAPACITY
from labtomo.runfile.reader import read_run
from labtomo.runfile.run import LogEntry
from labtomo.runfile.writer import RunWriter
from labtomo.support.files.claims import sole_writer


@pytest.fixture
def run(tmp_path):
    return labtomo.acquire(write_config(tmp_path), tmp_path / "run.h5")


def replace_counts(file, **how):
    del file["points/counts"]
    file.create_dataset("points/counts", **how)


def link_counts(file):
    del file["points/counts"]
    file["points/counts"] = h5py.ExternalLink("other.h5", "counts")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda file: file.attrs.pop("format"), "not a labtomo run"),
        (lambda file: file.attrs.modify("format_version", 99), "version 99 is newer"),
        (lambda file: file.pop("settings/ket"), "/settings/ket is missing"),
        (lambda file: file["points/setting"].__setitem__(3, 9), "/points/setting"),
        (lambda file: file["settings/ket"].__setitem__(3, float("nan")), "not a finite"),
        (lambda file: replace_counts(file, shape=(10**12,), dtype="i8"), "wrong shape"),
        (link_counts, "/points/counts is missing"),
    ],
)
def test_a_damaged_or_foreign_file_gets_one_message(damage, message, run):
    with h5py.File(run, "r+") as file:
        damage(file)
    with pytest.raises(labtomo.InputError, match=f"run.h5: .*{message}"):
        labtomo.load(run)


def test_a_negative_count_is_refused_even_with_its_checksum(run):
    with pytest.raises(labtomo.InputError, match=r"/points/counts .* negative"):
        labtomo.load(rewrite(run, counts=lambda counts: -1 - counts))


@pytest.mark.parametrize("kept", [4, 100, 5000, -1])
def test_a_truncated_file(kept, run, cli):
    run.write_bytes(run.read_bytes()[:kept])
    done = cli("reconstruct", run)
    assert done.status == 2
    assert done.err.count("\n") == 1
    assert "truncated" in done.err


def test_a_full_event_table_keeps_the_latest_and_cuts_text_at_a_character(run, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    with sole_writer(run) as claims, RunWriter(run, run.read_bytes(), claims, print) as writer:
        for index in range(EVENT_CAPACITY + 5):
            writer.write_event(LogEntry(0, index, "fault", "x" + "µ" * 500))
    events = read_run(run).events
    assert (len(events), events[-1].point) == (EVENT_CAPACITY, EVENT_CAPACITY + 4)
    assert events[-1].text == "x" + "µ" * 115
