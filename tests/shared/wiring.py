"""Real drivers joined to emulated instruments, in this process and on loopback only."""

import socket
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import yaml
from helpers import write_config

import labtomo
from labtomo.bench import Masks
from labtomo.operations.emulate import emulate

ROLES = ("slm", "aom", "counter")


@contextmanager
def wired(folder, model="sr400", simulator=None, timeout="5 s", edits=None, **keys):
    """An emulation and its experiment. `edits` change the wired bench, or a role's section."""
    bench = {"simulator": "ideal", "seed": 1, "retry_wait": "0 s"} | (simulator or {})
    config = write_config(folder, bench=bench, **keys)
    path = folder / "wired.yaml"
    with emulate(config, path, counter=model) as emulation:
        data = yaml.safe_load(path.read_text())
        for role in ROLES:
            data["bench"][role]["timeout"] = timeout
        for key, value in (edits or {}).items():
            data["bench"][key] = data["bench"][key] | value if key in ROLES else value
        path.write_text(yaml.safe_dump(data))
        job = labtomo.dry_run(path)
        yield SimpleNamespace(path=path, job=job, bench=job.bench, **vars(emulation))


@contextmanager
def dead_address():
    """A loopback port that is ours, and on which nothing listens."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield f"TCPIP::127.0.0.1::{holder.getsockname()[1]}::SOCKET"


def run_audited(lab, path):
    """Acquire, and compare each stored count with the emulator's tallies for that point."""
    programme, truth = lab.job.programme, []

    def note_truth(progress):
        blocks = len(lab.bench.counter.blocks(progress.pulses))
        tallies = list(lab.rig.tallies)[-blocks:]
        masks = Masks(lab.bench.setup.geometry, programme.masks[programme.plan.mask[len(truth)]])
        picture = b"".join(masks.frame(panel)[0].tobytes() for panel in range(4))
        assert all(tally.pictures == {picture} for tally in tallies)
        assert sum(tally.gates for tally in tallies) == progress.pulses
        truth.append(sum(tally.counts for tally in tallies))
        lab.rig.tallies.clear()
        lab.rig.new_tally()

    lab.job.run(path, progress=note_truth)
    run = labtomo.load(path).run
    assert np.array_equal(run.readings.counts, truth)
    assert not lab.rig.world.light_on
    return run
