"""Time and memory of `labtomo reconstruct`: cores, trials, D = 64 and archives. POSIX only.

Arguments, if any, choose among the parts: cores, large, archive, cluster.
"""

import logging
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from counts import with_total

import labtomo
from labtomo.support.files.spreadsheet import csv_bytes

# A child's peak memory starts from its parent's, so a small process stands between.
LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def acquired(folder: Path, dimension: int) -> Path:
    config = folder / "run.yaml"
    config.write_text(f"dimension: {dimension}\nstate: psi3\nbench: {{simulator: ideal, seed: 1}}")
    return labtomo.acquire(config, folder / "run.h5")


def reconstruct(folder: Path, *arguments: object) -> tuple[float, float]:
    """The command's seconds, and the megabytes of its largest process."""
    command = [sys.executable, "-m", "labtomo", "reconstruct", *map(str, arguments)]
    began = time.perf_counter()
    kilobytes = subprocess.check_output([sys.executable, "-c", LAUNCHER, *command], cwd=folder)
    return time.perf_counter() - began, int(kilobytes) / 1024


def cores(folder: Path) -> None:
    run, seconds = acquired(folder, 15), {}
    labtomo.reconstruct(run, trials=2000)  # loads the compiled kernel
    for jobs in (1, 2) * 3:
        began = time.perf_counter()
        labtomo.reconstruct(run, jobs=jobs)
        seconds[jobs] = min(time.perf_counter() - began, seconds.get(jobs, np.inf))
    print(
        f"D = 15, 10,000 trials: {seconds[1]:.1f} s on one core, {seconds[2]:.1f} s on two, "
        f"{seconds[1] / seconds[2]:.2f} times as fast"
    )
    for trials in (10_000, 100_000):
        elapsed, megabytes = reconstruct(folder, run, "--trials", trials)
        print(f"the command, {trials:,} trials: {elapsed:.1f} s, {megabytes:.0f} MB")


def large(folder: Path) -> None:
    data = with_total(np.random.default_rng(0), 64, 0.02, 1e6)
    header = ["counts", *(f"ket_{slit}" for slit in range(64))]
    rows = ([count, *ket] for count, ket in zip(data.counts, data.kets, strict=True))
    (folder / "table.csv").write_bytes(csv_bytes([header, *rows]))
    (folder / "run.yaml").write_text(
        f"dimension: 64\nstate: {list(range(64, 128))}\nbench: {{simulator: ideal, seed: 1}}"
    )
    labtomo.acquire(folder / "run.yaml", folder / "run.h5")
    for name in ("run.h5", "table.csv"):
        elapsed, megabytes = reconstruct(folder, name, "--trials", 0, "--target", "1," * 63 + "1")
        print(f"D = 64, {name}, no trials: {elapsed:.1f} s, {megabytes:.0f} MB")


def archive(folder: Path, *options: object) -> None:
    run, first_s = acquired(folder, 6), None
    for count in (100, 1000):
        (copies := folder / str(count)).mkdir()
        for number in range(count):
            shutil.copy(run, copies / f"{number}.h5")
        elapsed, megabytes = reconstruct(folder, copies, "--trials", 200, *options)
        first_s = first_s or elapsed
        print(
            f"{count} runs at D = 6, 200 trials each{', on Dask' * bool(options)}: "
            f"{elapsed:.1f} s ({elapsed / first_s:.1f} times the first), {megabytes:.0f} MB"
        )


def cluster(folder: Path) -> None:
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    quiet = {"silence_logs": logging.CRITICAL, "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(2, threads_per_worker=1, **loopback, **quiet) as local:
        archive(folder, "--scheduler", local.scheduler_address)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cores, large, archive, cluster)}
    for chosen in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as name:
            parts[chosen](Path(name))
