"""Carry a programme out on a bench and into a run file, from its start or from where it stopped."""

import platform
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from labtomo.acquisition import resuming
from labtomo.acquisition.recorder import Observer, Progress, SittingRecorder
from labtomo.acquisition.sequencer import connected
from labtomo.acquisition.stopping import End
from labtomo.acquisition.stripes import drawable_margin, with_margin
from labtomo.acquisition.ticks import as_ticks
from labtomo.bench import Bench, Simulator
from labtomo.errors import InputError
from labtomo.runfile.programme import Programme, require_same
from labtomo.runfile.reader import read_run
from labtomo.runfile.run import Readings, Run, Sitting, Status
from labtomo.runfile.series import Membership, attenuator_mask
from labtomo.runfile.writer import RunWriter, store
from labtomo.support.claims import sole_writer
from labtomo.support.interrupts import interruptible
from labtomo.support.storage import refuse_existing

__all__ = ["Observer", "Progress", "blank_run", "record"]

_PACKAGES = ("labtomo", "numpy", "scipy", "h5py", "pymeasure", "pyvisa")


def blank_run(programme: Programme) -> Run:
    """The run before its first point."""
    readings = Readings.blank(len(programme.plan), programme.setup.singles)
    sitting = _sitting(programme, {})
    return Run(programme, readings, sitting.started, (sitting,))


def _sitting(programme: Programme, instruments: dict[str, str]) -> Sitting:
    software = {name: version(name) for name in _PACKAGES}
    software |= {"python": platform.python_version(), "system": platform.platform()}
    now = datetime.now().astimezone().isoformat(timespec="milliseconds")
    texts = programme.config_text, programme.bench_text
    return Sitting(now, programme.setup, instruments, software, *texts)


def _set_up(bench: Simulator, run: Run) -> None:
    """Set the source as a technician sets a real one, and go on from the counts before."""
    bench.show(attenuator_mask(run.programme))
    bench.set_attenuators()
    had, elapsed_s = run.readings.exposure[run.readings.done].sum(), run.elapsed_s
    if member := Membership.of(run.programme):
        bench.show(run.programme.source_mask)
        had, elapsed_s = had + member.start_exposure, elapsed_s + member.start_s
    bench.seek(round(as_ticks(bench.setup, had)), elapsed_s)


def record(
    programme: Programme,
    bench: Bench,
    path: Path,
    *,
    resume: bool = False,
    observer: Observer | None = None,
    accept_changes: bool = False,
    follows: Run | None = None,
    moved: Callable[[Path], None] | None = None,
    foreseen: End | None = None,
) -> Path:
    """Measure every point that the file at `path` lacks. The light is off when this ends.

    A resumed run follows the programme stored in its file; the one given must only agree with it.
    The file holds the phase stripes that were really drawn, and the bench keeps them afterwards.
    The bench must be that of the last counts, in this file or else in the run that it `follows`,
    unless `accept_changes`. Returns where the counts are; `moved` is told whenever that changes.
    A `foreseen` end gives the time left of a run with `stop_at`, until its own counts do.
    """
    if resume and not path.exists():
        raise InputError(f"{path}: no such run to resume; check the name, or leave out --resume")
    if not resume:
        refuse_existing(path, "choose another name, or add --resume to continue that run")
    with interruptible(), sole_writer(path) as claims:
        run = resuming.with_recovered_settings(read_run(path)) if resume else blank_run(programme)
        run.damage.refuse_fixed(path)
        run, stored = resuming.with_stop_at(run, programme.stop_at), run
        require_same(run.programme.identity, programme.identity, path)
        run = resuming.with_damage_noted(run)
        if run.complete:
            # It may have been killed after its last point, or have another stop_at now.
            if run.status != Status.COMPLETE or run.damage or run.programme is not stored.programme:
                store(replace(run, status=Status.COMPLETE, reason=""), path, claims, anew=True)
            bench.keep_margin(run.programme.setup.geometry.phase_margin_px)
            return path
        before = resuming.with_recovered_settings(follows) if follows and not run.counted else run
        changes = resuming.accepted_changes(before, programme.setup, path, accept_changes)
        with connected(bench):
            margin_px = drawable_margin(run.programme, bench, path if resume else None)
            bench.keep_margin(margin_px)
            run = replace(run, programme=with_margin(run.programme, margin_px))
            bench.encoding = run.programme.encoding
            if isinstance(bench, Simulator):
                _set_up(bench, run)
                run = run if resume else replace(run, true_state=bench.arriving_state())
            earlier = run.sittings if resume else ()
            sitting = _sitting(with_margin(programme, margin_px), bench.identities())
            if resume or follows:
                resuming.require_same_kind(before, sitting, path)
            run = replace(run, sittings=(*earlier, replace(sitting, changes=changes)))
            image = store(replace(run, status=Status.RUNNING, reason=""), path, claims, anew=resume)
            with RunWriter(path, image, claims, moved or (lambda _: None)) as writer:
                SittingRecorder(run, bench, writer, observer, foreseen).carry_out(resume)
            return writer.file.path
