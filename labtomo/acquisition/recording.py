"""Carry a programme out on a bench and into a run file, from its start or from where it stopped."""

import platform
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from labtomo.acquisition import resuming
from labtomo.acquisition.recorder import SittingRecorder
from labtomo.acquisition.stopping import End
from labtomo.bench import Bench, Setup
from labtomo.bench.retries import connected
from labtomo.errors import InputError
from labtomo.events import Emit, Moved, ignore
from labtomo.runfile.programme import Programme, require_same
from labtomo.runfile.reader import read_run
from labtomo.runfile.run import Readings, Run, Sitting, Status
from labtomo.runfile.series import Membership, attenuator_mask
from labtomo.runfile.writer import RunWriter, store
from labtomo.support.files.claims import sole_writer
from labtomo.support.files.storage import refuse_existing
from labtomo.support.system.interrupts import interruptible

_PACKAGES = ("labtomo", "numpy", "scipy", "h5py", "pymeasure", "pyvisa")


def blank_run(programme: Programme) -> Run:
    """The run before its first point."""
    readings = Readings.blank(len(programme.plan), programme.setup.singles)
    sitting = _sitting(programme, programme.setup, {})
    return Run(programme, readings, sitting.started, (sitting,))


def _sitting(programme: Programme, setup: Setup, instruments: dict[str, str]) -> Sitting:
    software = {name: version(name) for name in _PACKAGES}
    software |= {"python": platform.python_version(), "system": platform.platform()}
    now = datetime.now().astimezone().isoformat(timespec="milliseconds")
    texts = programme.config_text, programme.bench_text
    return Sitting(now, setup, instruments, software, *texts)


def _take_up(bench: Bench, run: Run) -> None:
    """Have the bench stand where the counts before have left it, with its light set."""
    masks = [attenuator_mask(run.programme)]
    exposure = run.readings.exposure[run.readings.done].sum()
    elapsed_s = run.elapsed_s
    if member := Membership.of(run.programme):
        masks.append(run.programme.source_mask)
        exposure += member.start_exposure
        elapsed_s += member.start_s
    bench.take_up(masks, exposure, elapsed_s)


def record(
    programme: Programme,
    bench: Bench,
    path: Path,
    *,
    resume: bool = False,
    emit: Emit = ignore,
    accept_changes: bool = False,
    follows: Run | None = None,
    foreseen: End | None = None,
) -> Path:
    """Measure every point that the file at `path` lacks. The light is off when this ends.

    A resumed run follows the programme stored in its file; the one given must only agree with it.
    The file holds the geometry that was really drawn, and the bench keeps it afterwards.
    The bench must be that of the last counts, in this file or else in the run that it `follows`,
    unless `accept_changes`. Returns where the counts are, which `Moved` says as it changes.
    A `foreseen` end gives the time left of a run with `stop_at`, until its own counts do.
    """
    if resume and not path.exists():
        raise InputError(f"{path}: no such run to resume; check the name, or leave out --resume")
    if not resume:
        refuse_existing(path, "choose another name, or add --resume to continue that run")
    with interruptible(), sole_writer(path) as claims:
        run = resuming.with_recovered_settings(read_run(path)) if resume else blank_run(programme)
        run.damage.refuse_fixed(path)
        stored = run
        run = resuming.with_stop_at(run, programme.stop_at)
        require_same(run.programme.identity, programme.identity, path)
        run = resuming.with_damage_noted(run)
        if run.complete:
            # It may have been killed after its last point, or have another stop_at now.
            if run.status != Status.COMPLETE or run.damage or run.programme is not stored.programme:
                store(replace(run, status=Status.COMPLETE, reason=""), path, claims, anew=True)
            bench.keep_geometry(run.programme.setup.geometry)
            return path
        before = resuming.with_recovered_settings(follows) if follows and not run.counted else run
        changes = resuming.accepted_changes(before, programme.setup, path, accept_changes)
        with connected(bench):
            drawn = bench.setup.kind.drawable(run.programme, bench, path if resume else None)
            bench.keep_geometry(drawn.geometry)
            run = replace(run, programme=replace(run.programme, setup=drawn))
            bench.encoding = run.programme.encoding
            _take_up(bench, run)
            if not resume:
                run = replace(run, true_state=bench.known_state())
            earlier = run.sittings if resume else ()
            setup = replace(programme.setup, geometry=drawn.geometry, emulated=bench.is_emulated())
            sitting = _sitting(programme, setup, bench.identities())
            if resume or follows:
                resuming.require_same_kind(before, sitting, path)
            run = replace(run, sittings=(*earlier, replace(sitting, changes=changes)))
            image = store(replace(run, status=Status.RUNNING, reason=""), path, claims, anew=resume)
            with RunWriter(path, image, claims, _announcer(path, emit)) as writer:
                SittingRecorder(run, bench, writer, emit, foreseen).carry_out(resume)
            return writer.file.path


def _announcer(path: Path, emit: Emit) -> Callable[[Path], None]:
    def moved(new: Path) -> None:
        nonlocal path
        old = path
        path = new
        emit(Moved(old, new))

    return moved
