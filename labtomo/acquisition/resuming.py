"""Whether a run may go on with the bench that is there now."""

import tempfile
from dataclasses import replace
from pathlib import Path

from labtomo.bench import Setup
from labtomo.bench.backends import BenchSection
from labtomo.config.bench import BenchConfig
from labtomo.config.validation import Place
from labtomo.errors import InputError
from labtomo.events import warning_log
from labtomo.runfile.changes import counting_settings, differences
from labtomo.runfile.run import LogEntry, Run, Sitting, Status
from labtomo.support.text.yaml_tree import read_yaml

log = warning_log(__name__, "resume")


def accepted_changes(earlier: Run, setup: Setup, path: Path, accept: bool) -> tuple[str, ...]:
    """How the bench differs from that of the last counts. Raises unless that is accepted."""
    if not earlier.counted:
        return ()
    last = earlier.counted[-1]
    if earlier.programme.config_text and not last.config_text:
        log.warning(
            "The bench's settings cannot be read from the config in %s, so they are not compared "
            "with today's. Check them yourself.",
            path,
        )
        return ()
    changes = differences(counting_settings(last.setup), counting_settings(setup), "bench.")
    if changes and not accept:
        raise InputError(
            f"{path}: the config changes the bench in a way that alters the counts: "
            f"{', '.join(changes)}; undo that, or add --accept-changes to go on and record it"
        )
    return changes


def require_same_kind(earlier: Run, sitting: Sitting, path: Path) -> None:
    """Refuse to mix real counts with simulated ones."""
    if earlier.simulated != sitting.simulated:
        kinds = ("real instruments", "a simulated or emulated bench")
        raise InputError(
            f"{path}: it was begun on {kinds[earlier.simulated]}, and cannot go on with "
            f"{kinds[sitting.simulated]}; real and simulated counts are never mixed, so go back "
            "to that bench, or start again under a new name"
        )


def with_stop_at(run: Run, stop_at: float | None) -> Run:
    """A run that has a `stop_at` may go on to another. A narrower one opens it again."""
    if not stop_at or not (earlier := run.programme.stop_at) or stop_at == earlier:
        return run
    programme = replace(run.programme, identity=run.programme.identity | {"stop_at": stop_at})
    return replace(
        run, programme=programme, status=Status.RUNNING if stop_at < earlier else run.status
    )


def with_damage_noted(run: Run) -> Run:
    """The run with an event for the damage that storing it anew will remove."""
    done = int(run.readings.done.sum())
    noted = (LogEntry(run.elapsed_s, done, "damage", text) for text in run.damage.sentences())
    return replace(run, events=(*run.events, *noted))


def with_recovered_settings(run: Run) -> Run:
    """Format 1 kept the bench's settings only in the config's text. Take them from there."""
    programme = run.programme
    if run.sittings[0].config_text:
        return run
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "config.yaml"
            path.write_text(programme.bench_text or programme.config_text, encoding="utf-8")
            place = Place(read_yaml(path))
            data = place.document.data
            config = place.validate(BenchConfig, data if programme.bench_text else data["bench"])
            backends = programme.setup.backends
            if not config.simulator:
                backends = BenchSection.read(config, place).driver_keys()
    except (InputError, KeyError, OSError):
        return run
    setup = replace(programme.setup, settling_time_s=config.settling_time_s, backends=backends)
    sittings = (
        sitting
        if sitting.config_text
        else replace(
            sitting, setup=setup, config_text=programme.config_text, bench_text=programme.bench_text
        )
        for sitting in run.sittings
    )
    return replace(run, sittings=tuple(sittings))
