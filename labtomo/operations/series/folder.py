"""A series' folder: whether it may be written, and what is in it already."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from labtomo.acquisition import resuming
from labtomo.config.state_names import folded
from labtomo.errors import InputError, LabtomoError
from labtomo.events import Stopped
from labtomo.operations.job import NOTHING_WRITTEN
from labtomo.runfile.programme import Programme, require_same
from labtomo.runfile.reader import read_run
from labtomo.runfile.run import Run
from labtomo.runfile.series import Listing, Membership, run_path
from labtomo.support.files.storage import is_folder, refuse_existing, storage_errors

_TAKEN = "choose another folder, or add --resume to continue that series"
_OF_THE_BENCH = ("bench.", "dimension", "calibration")


def make_folder(folder: Path, resume: bool) -> None:
    """Make it, unless it is there."""
    if is_folder(folder):
        return
    if folder.suffix.lower() in (".h5", ".hdf5"):
        raise InputError(
            f"{folder}: a series goes into a folder, with a run file for each state; "
            f"leave out the {folder.suffix}"
        )
    if resume:
        raise InputError(
            f"{folder}: no such series to resume; check the name, or leave out --resume"
        )
    refuse_existing(folder, "a series needs a folder, so choose another name")
    with storage_errors(folder):
        folder.mkdir(exist_ok=True)


def begun_runs(folder: Path, names: Iterable[str], resume: bool) -> dict[str, Run]:
    """The runs of these states, and of any that the series had before, which have a file."""
    listing = Listing.read(folder)
    with storage_errors(folder):
        present = {path.name for path in folder.iterdir()}
    twins = {folded(name): name for name in present}
    runs = {}
    for name in dict.fromkeys([*names, *(listing.names if listing else ())]):
        path = run_path(folder, name)
        if path.name in present:
            if not resume:
                refuse_existing(path, _TAKEN)
            runs[name] = resuming.with_recovered_settings(read_run(path))
        elif twin := twins.get(folded(path.name)):
            raise InputError(
                f"{folder / twin}: Windows would take {path.name} for this file; give the state "
                "exactly the file's name, or quite another one"
            )
    return runs


def require_unchanged(
    folder: Path, runs: Mapping[str, Run], programmes: Mapping[str, Programme], accept: bool
) -> None:
    """Refuse a config that disagrees with any file. Others than its states' fix only the bench."""
    common = next(iter(programmes.values()))
    bench = {key: v for key, v in common.identity.items() if key.startswith(_OF_THE_BENCH)}
    last = latest(runs.values())
    for name, run in runs.items():
        path = run_path(folder, name)
        run.damage.refuse_fixed(path)
        if not Membership.of(run.programme):
            raise InputError(
                f"{path}: this run was not measured in a series; move it away, or rename the state"
            )
        wanted = programmes[name].identity if name in programmes else bench
        going = resuming.with_stop_at(run, wanted.get("stop_at"))
        require_same(going.programme.identity, wanted | {"series": {}}, path)
        # A change that was accepted once is not asked about again for the runs before it.
        if run is last or (name in programmes and not going.complete):
            resuming.accepted_changes(run, common.setup, path, accept)


def latest(runs: Iterable[Run]) -> Run | None:
    """The run that has the most recent counts."""
    counted = [run for run in runs if run.counted]
    return max(counted, key=_began, default=None)


def _began(run: Run) -> datetime:
    return datetime.fromisoformat(run.counted[-1].started)


def placed(programmes: Mapping[str, Programme], runs: Mapping[str, Run]) -> dict[str, Programme]:
    """The programmes in the order of measuring: those that are begun, then the others.

    The new ones keep the attenuators of the runs that are there, and start where those will end.
    """
    stored = [run.programme for run in runs.values()]
    first = _member(next(iter([*stored, *programmes.values()])))
    ordered = {
        name: _member(runs[name].programme).given_to(programme)
        for name, programme in programmes.items()
        if name in runs
    }
    exposure, time_s = max(map(_end, stored), default=(0.0, 0.0))
    for name, programme in programmes.items():
        if name not in runs:
            member = replace(first, name=name, start_exposure=exposure, start_s=time_s)
            ordered[name] = member.given_to(programme)
            exposure, time_s = _end(ordered[name])
    return ordered


def _member(programme: Programme) -> Membership:
    member = Membership.of(programme)
    assert member
    return member


def _end(programme: Programme) -> tuple[float, float]:
    member = _member(programme)
    exposure = programme.plan.exposure
    time_s = programme.setup.duration_s(exposure).sum()
    return member.start_exposure + float(exposure.sum()), member.start_s + float(time_s)


def safe_states(folder: Path) -> Stopped:
    """What a series' folder holds after an early end."""
    listing = None
    with suppress(LabtomoError):
        listing = Listing.read(folder)
    if not listing:
        return NOTHING_WRITTEN
    finished = points = 0
    for name in listing.names:
        with suppress(LabtomoError):
            run = read_run(run_path(folder, name))
            finished += run.complete
            points += run.readings.done.sum()
    safe = "1 point is" if points == 1 else f"{points} points are"
    text = f"{finished} of {len(listing.names)} states are finished, and {safe} safe in {folder}."
    return Stopped(text, folder)
