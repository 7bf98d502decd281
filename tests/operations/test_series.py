"""Several states from one file: their light, their folder, and going on after a stop."""

import logging
import shutil
import sys
from contextlib import suppress

import numpy as np
import pytest
import yaml
from helpers import ROOT, points, wait_until, write_config
from series import STATES, stopped, write_series

import labtomo
from labtomo.acquisition import recording
from labtomo.config.experiment import read_experiment
from labtomo.operations.rewriting import experiment_keys, write_experiment
from labtomo.operations.series import series as job
from labtomo.runfile.reader import read_run
from labtomo.runfile.series import Listing

REALISTIC = {"simulator": "realistic", "seed": 2}
EACH = 18  # points of a state on the ideal bench


def counts(folder):
    return {path.stem: points(path)["counts"].tolist() for path in folder.glob("*.h5")}


def files(folder):
    return {p.name: (p.read_bytes(), p.stat().st_mtime_ns) for p in folder.glob("*.h5")}


def test_each_state_gets_its_share_of_one_light_and_a_file_of_its_own(tmp_path):
    config, seen = write_series(tmp_path, pulses_per_setting=10**6), []
    planned = labtomo.dry_run(config)
    folder = labtomo.acquire(config, tmp_path / "out", progress=seen.append)
    assert planned.light.reference == "wide"
    for name, amplitudes in STATES.items():
        ket, path = np.array(amplitudes, dtype=object).astype(complex), folder / f"{name}.h5"
        light = 0.9 * (abs(ket) ** 2).sum() / 2.66  # the widest slit of each is fully open
        result = labtomo.reconstruct(path, trials=0)
        assert labtomo.fidelity(ket, result.rho) > 0.995
        assert planned.light.states[name].light.detected == pytest.approx(light, rel=0.01)
        peak_hz = points(path)["counts"].max() / 10**6 * 30
        assert planned.light.states[name].peak_hz == pytest.approx(peak_hz, rel=0.02)
    assert [(p.done, p.total) for p in seen] == [(n + 1, 3 * EACH) for n in range(3 * EACH)]
    assert [p.state for p in seen[::EACH]] == list(STATES)
    assert seen[EACH - 1].remaining_s > 0 == pytest.approx(seen[-1].remaining_s, abs=1e-9)


# The wave bench's panels remember the last picture, so a stop inside any run alters one point.
@pytest.mark.parametrize(("bench", "inside"), [(REALISTIC, 4), ({"simulator": "wave"}, 0)])
def test_a_series_that_is_stopped_anywhere_ends_with_the_same_counts(
    tmp_path, monkeypatch, bench, inside
):
    config = write_series(tmp_path, bench=bench, rounds=1)
    whole, folder = labtomo.acquire(config, tmp_path / "whole"), tmp_path / "parts"
    each = len(counts(whole)["slit"])
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(job, "record", lambda *_, **__: (_ for _ in ()).throw(KeyboardInterrupt))
        labtomo.acquire(config, folder)
    assert not files(folder)
    assert list(files(stopped(config, folder, each, resume=True))) == ["slit.h5"]
    stopped(config, folder, each + (inside or each), resume=True)
    first = files(folder)["slit.h5"]
    labtomo.acquire(config, folder, resume=True)
    assert counts(folder) == counts(whole)
    assert files(folder)["slit.h5"] == first


def test_a_file_can_be_completed_alone_and_keeps_the_series_light(tmp_path):
    config = write_series(tmp_path)
    whole, folder = labtomo.acquire(config, tmp_path / "whole"), tmp_path / "part"
    last = stopped(config, folder, 2 * EACH + 3) / "half.h5"
    labtomo.acquire(write_config(tmp_path, state=STATES["half"], rounds=2), last, resume=True)
    assert counts(folder) == counts(whole)


@pytest.mark.parametrize(
    ("bench", "exposure"),
    [
        ({"simulator": "ideal"}, {}),
        (REALISTIC | {"drift": 0.3}, {"pulses_per_setting": 10**5}),
    ],
)
def test_noise_and_drift_do_not_repeat(tmp_path, bench, exposure):
    twins = {"a": STATES["wide"], "b": STATES["wide"]}
    config = write_series(tmp_path, twins, bench=bench, **exposure)
    a, b = map(np.array, counts(labtomo.acquire(config, tmp_path / "out")).values())
    scatter = ((a - b) ** 2 / (a + b + 1)).mean()  # 1 for shot noise alone
    assert scatter > (10 if exposure else 0.2)


def test_an_added_state_is_measured_alone_with_the_attenuators_as_they_were(tmp_path, caplog):
    keys = {"pulses_per_setting": 10**5}
    config = write_series(tmp_path, {"slit": STATES["slit"]}, **keys)
    before = files(folder := labtomo.acquire(config, tmp_path / "out"))
    config = write_series(tmp_path, {"other": [1, 0, 0], "slit": STATES["slit"]}, **keys)
    labtomo.acquire(config, folder, resume=True)
    with caplog.at_level(logging.WARNING):
        labtomo.acquire(write_series(tmp_path, **keys), folder, resume=True)
    assert files(folder)["slit.h5"] == before["slit.h5"]
    assert "set for 'slit', so 'wide' gets 2.6" in caplog.text
    fresh = counts(labtomo.acquire(tmp_path / "experiment.yaml", tmp_path / "fresh"))
    assert sum(counts(folder)["wide"]) / sum(fresh["wide"]) == pytest.approx(2.66, rel=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"states": STATES | {"slit": [1, 0, 0]}}, r"slit\.h5.*'state' differs"),
        ({"states": {"new": [1, 1, 0]} | STATES | {"wide": [1, 1, 1]}}, r"wide\.h5.*'state'"),
        ({"states": {"new": [1, 1, 0]}, "bench": {"simulator": "ideal"}}, "'bench.seed' differs"),
        ({"bench": {"simulator": "ideal", "seed": 1, "settling_time": "1 s"}}, "--accept-changes"),
        ({"states": {"Slit": [0, 1, 0]}}, "Windows would take Slit.h5"),
    ],
)
def test_a_change_is_refused_before_any_light(tmp_path, monkeypatch, keys, message):
    folder = stopped(write_series(tmp_path), tmp_path / "out", EACH + 2)
    before = files(folder)
    monkeypatch.setattr(recording, "connected", None)
    with pytest.raises(labtomo.InputError, match=message):
        labtomo.acquire(write_series(tmp_path, **keys), folder, resume=True)
    assert files(folder) == before


def test_a_change_between_two_files_is_accepted_once_and_recorded(tmp_path):
    folder = stopped(write_series(tmp_path), tmp_path / "out", EACH)
    config = write_series(tmp_path, bench={"simulator": "ideal", "seed": 1, "settling_time": "1 s"})
    with pytest.raises(labtomo.InputError, match="--accept-changes"):
        labtomo.acquire(config, folder, resume=True)
    labtomo.acquire(config, folder, resume=True, accept_changes=True)
    assert "settling_time" in read_run(folder / "wide.h5").sittings[0].changes[0]
    assert labtomo.acquire(config, folder, resume=True) == folder


def test_the_commands_advice_and_refusals(tmp_path, cli, monkeypatch):
    config = write_series(tmp_path, rounds=1, goal="fidelity")
    described = cli("acquire", config, "--dry-run").out
    assert "set once, for 'wide'" in described
    assert "shot noise at 0.339 detectable" in described.partition("slit.h5")[2].split("wide.h5")[0]
    with monkeypatch.context() as patch:
        patch.setattr(
            job.OverallProgress, "of", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt)
        )
        done = cli("acquire", config)
    (folder,) = tmp_path.glob("experiment-2*")
    assert "0 of 3 states are finished, and 1 point" in done.err
    assert f"-o {folder.name} --resume" in done.err
    for arguments, cure in (
        (("acquire", config, "-o", folder), "add --resume"),
        (("acquire", config, "-o", "run.h5"), "leave out the .h5"),
        (("acquire", config, "-o", "none", "--resume"), "no such series"),
        (("acquire", config, "-o", config), "needs a folder"),
        (("masks", config, "-o", "masks"), "run files"),
        (("design", 3, "--error", 0.1, "--bench", config), "--dry-run"),
    ):
        done = cli(*arguments)
        assert (done.status, cure in done.err) == (2, True), done.err
    rows = cli("acquire", config, "-o", folder, "--resume").out.splitlines()
    assert [row.split()[0] for row in rows[:4]] == ["state", *STATES]


def test_the_rate_limit_holds_for_a_state_that_has_less_light_but_counts_faster(tmp_path):
    states = {"two": [1, 1, 0, 0, 0, 0], "spread": [1, *[0.4] * 5]}
    bench, keys = {"simulator": "ideal", "max_count_rate": "12 /s"}, {"goal": "fidelity"}
    config = write_series(
        tmp_path,
        states,
        dimension=6,
        bench=bench | {"simulator": "realistic", "efficiency": 1},
        **keys,
    )
    with pytest.raises(labtomo.InputError, match=r"'spread' will count up to 20\.\d.*by 0\.47"):
        labtomo.dry_run(config)


def test_one_reservation_and_one_notification_on_real_drivers(tmp_path, monkeypatch):
    tell = "from os import environ as e; "
    tell += "print(e['LABTOMO_EVENT'], e['LABTOMO_DONE'], file=open('told', 'a'))"
    keys = {"rounds": 1, "pulses_per_setting": 20_000, "notify": [sys.executable, "-S", "-c", tell]}
    config, wired = write_series(tmp_path, **keys), tmp_path / "wired.yaml"
    record = job.record

    def between(*arguments, **options):
        with pytest.raises(labtomo.InstrumentError, match="another labtomo is using"):
            labtomo.check(wired)
        return record(*arguments, **options)

    with labtomo.emulate(config, wired, counter="keysight-53230a"), monkeypatch.context() as patch:
        patch.setattr(job, "record", between)
        planned = labtomo.dry_run(wired)
        folder = labtomo.acquire(wired, tmp_path / "out")
    assert "'wide' must count under" in planned.light.condition
    for name, found in counts(folder).items():
        table = points(folder / f"{name}.h5")
        peak_hz = 30 * (np.array(found) / table["pulses"]).max()
        assert peak_hz == pytest.approx(planned.light.states[name].peak_hz, rel=0.2)
    wait_until(lambda: (tmp_path / "told").exists() and (tmp_path / "told").read_text())
    assert (tmp_path / "told").read_text() == f"complete {planned.points}\n"


def test_show_holds_the_masks_that_the_attenuators_are_set_for(tmp_path):
    def shown(config):
        return labtomo.show(config, masks="prepared", seconds=0.01).counts

    bench = {"simulator": "ideal", "repetition_rate": "1 MHz"}
    alone = shown(write_config(tmp_path, state=STATES["wide"], bench=bench))
    assert shown(write_series(tmp_path, bench=bench)) == alone > 1000


@pytest.mark.parametrize(
    "keys",
    [
        {"adaptive": True, "rounds": 5},
        {"goal": "fidelity", "stop_at": 0.02, "rounds": 20}
        | {"bench": {"simulator": "ideal", "encoding": "grating", "source": "continuous"}},
    ],
)
def test_each_kind_of_run_works_for_each_state(tmp_path, keys):
    config, seen = write_series(tmp_path, dict(list(STATES.items())[:2]), **keys), []
    folder = stopped(config, tmp_path / "out", 3)
    labtomo.acquire(config, folder, resume=True, progress=seen.append)
    results = list(labtomo.reconstruct_archive(folder, trials=0))
    assert [result.fidelity > 0.97 for result in results] == [True, True]
    assert (
        seen[-1].done == seen[-1].total == sum(r.dataset.run.readings.done.sum() for r in results)
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        *(
            ({"states": {name: [1, 0, 0]}}, "line 3: .*the name becomes that of a file")
            for name in ("a/b", "a\\b", "a:b", "", ".a", "a.", "a ", "nul", "COM1.x", "é" * 51)
        ),
        ({"states": {"Bell": [1, 0, 0], "bell": [0, 1, 0]}}, "would share a file with 'Bell'"),
        (
            {
                "bench": {
                    "simulator": "ideal",
                    "encoding": "grating",
                    "holograms": {"prepare": False},
                }
            },
            "no preparing hologram",
        ),
        (
            {
                "dimension": 4,
                "subsystems": [2, 2],
                "states": {"a": [1, 0, 0, 1]},
                "bench": {"simulator": "ideal", "encoding": "grating"},
            },
            "no preparing",
        ),
    ],
)
def test_what_cannot_be_a_series_is_refused(tmp_path, keys, message):
    config = tmp_path / "bad.yaml"
    keys = {"dimension": 3, "states": STATES, "bench": {"simulator": "ideal"}} | keys
    config.write_text(yaml.safe_dump(keys, sort_keys=False))
    with pytest.raises(labtomo.InputError, match=message):
        labtomo.dry_run(config)


def test_a_rewritten_file_keeps_the_series_and_its_paths(tmp_path):
    states = STATES | {"null": {"state": [1, 1, 0], "scheme": {"kets": "kets.csv"}}}
    given = read_experiment(write_series(tmp_path, states))
    (folder := tmp_path / "aligned").mkdir()
    write_experiment(folder / "new.yaml", "", experiment_keys(given, folder))
    written = read_experiment(folder / "new.yaml")
    assert list(written.states) == list(states)
    assert written.member("null").config.scheme.kets.resolve() == tmp_path.resolve() / "kets.csv"


@pytest.mark.parametrize("dimension", [6, 15])
def test_the_examples_are_the_papers_single_experiments(dimension):
    series = read_experiment(ROOT / "configs" / f"d{dimension}-series.yaml")
    assert list(series.states) == ["psi1", "psi2", "psi3"]
    for name in series.states:
        single = read_experiment(ROOT / "configs" / f"d{dimension}-{name}.yaml").config
        assert dict(series.member(name).config) == dict(single) | {"name": name}


@pytest.mark.parametrize("fate", [shutil.rmtree, lambda path: path.rename(path.with_name("gone"))])
@pytest.mark.parametrize("stop", [False, True])
def test_a_folder_that_goes_away_is_written_again_whole(tmp_path, caplog, fate, stop):
    config = write_series(tmp_path)
    whole = labtomo.acquire(config, tmp_path / "whole")
    folder = stopped(config, tmp_path / "out", EACH + 2)

    def meddle(progress):
        if progress.done == 2 * EACH + 5:
            with suppress(PermissionError):  # Windows keeps the open file, and so its folder
                fate(folder)
            if stop:
                raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        labtomo.acquire(config, folder, resume=True, progress=meddle)
    assert Listing.read(folder) == Listing.read(whole)
    assert counts(folder)["slit"] == counts(whole)["slit"]  # from the sitting before
    assert counts(folder)["wide"] == counts(whole)["wide"]
    assert read_run(folder / "half.h5").complete != stop
    if sys.platform != "win32":
        assert "slit.h5 was deleted or moved away, and has been written again" in caplog.text


def test_a_row_bears_the_name_of_the_state_that_its_file_holds(tmp_path, cli):
    folder = labtomo.acquire(write_series(tmp_path), tmp_path / "out")
    before = cli("reconstruct", folder, "--trials", 0, "--jobs", 1).out.splitlines()
    (folder / "slit.h5").replace(folder / "wide.h5")
    labtomo.acquire(write_config(tmp_path, state=STATES["wide"], rounds=1), folder / "slit.h5")
    after = cli("reconstruct", folder, "--trials", 0, "--jobs", 1)
    rows = after.out.splitlines()
    assert rows[1].startswith("other run (in slit.h5) ")
    assert rows[2].startswith("slit (in wide.h5) ")
    assert rows[2].split()[3:6] == before[1].split()[1:4]
    assert rows[3].split() == before[3].split()
    assert "a run from outside the series" in after.err
    (warning,) = labtomo.reconstruct(folder / "wide.h5", trials=0).warnings
    assert "name of the state 'wide', but holds the run of 'slit'" in warning
