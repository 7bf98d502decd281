"""The time that `labtomo acquire` adds to pulses and settling, at 30 Hz and in real time.

The emulators run in a process of their own, and take the time of their serial lines and video
frames. Each case measures four points, about two minutes.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import labtomo

POINTS = 4
EXPERIMENT = """
dimension: {dimension}
state: psi3
bench: {{simulator: ideal, speed: 1}}
"""


def overhead(counter: str, dimension: int, folder: Path) -> str:
    config, wired = folder / "experiment.yaml", folder / "wired.yaml"
    config.write_text(EXPERIMENT.format(dimension=dimension))
    command = [sys.executable, "-m", "labtomo", "emulate", config, "-o", wired]
    stamps_s, pulses = [], []

    def stamp(progress) -> None:
        stamps_s.append(time.perf_counter())
        pulses.append(progress.pulses)
        if len(stamps_s) > POINTS:
            raise KeyboardInterrupt

    quiet = subprocess.DEVNULL
    with subprocess.Popen([*command, "--counter", counter], stdout=quiet, stderr=quiet) as emulator:
        try:
            while not wired.exists() and emulator.poll() is None:
                time.sleep(0.1)
            job = labtomo.dry_run(wired)
            with suppress(KeyboardInterrupt):
                job.run(folder / "run.h5", progress=stamp)
        finally:
            emulator.terminate()
    # From one stored point to the next, so the writes to disk are included.
    took_s, pulses = stamps_s[-1] - stamps_s[0], pulses[1:]
    setup = job.bench.setup
    # An SR400's extra pulses count as overhead.
    needed_s = POINTS * setup.settling_time_s + sum(pulses) / setup.repetition_rate_hz
    return (
        f"{counter}, D = {dimension}, {max(pulses)} pulses a point: "
        f"{took_s / needed_s - 1:.2%} added, {1000 * (took_s - needed_s) / POINTS:.0f} ms a point"
    )


def main() -> None:
    for counter in sys.argv[1:] or ("sr400", "keysight-53230a"):
        for dimension in (6, 15):
            with tempfile.TemporaryDirectory() as folder:
                print(overhead(counter, dimension, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
