"""The time that holograms of 1080 × 1080 add to a run of one-second points, at D = 15.

The OAM modes fill two panels, and no measuring hologram is shown twice, so none comes from a cache.
The first case only draws. The others are runs through the video driver under Xvfb, with a counter
that waits out its time. Their lines add up the path: drawing and getting the frames on the screens;
the read-back after each point; and all else that a run does, such as its writes to disk.

Each share is of the same points' own counting and settling. "Added" is how much longer they took.
"CPU" is the work of labtomo, its windows and the X server together. Some of it is done while the
panels settle and delays nothing; the rest is about what would be added on an idle machine.
It needs Linux, Xvfb and the extra `video`, and takes about a minute and a half.
"""

import os
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np

import labtomo
from labtomo.benches.holograms.encoding import drawing as canvases
from labtomo.runfile.reader import read_run

POINTS = 36
EXPERIMENT = """
dimension: 15
state: psi3
rounds: 1
seconds_per_round: 225
bench:
  source: continuous
  encoding: grating
  modes: oam
  holograms:
    panel_size_px: [{width}, 1080]
    waist: 0.97 mm
    fibre_waist: 3 mm
    regions: {{measurement: {{panel: 2}}}}
  slm: {{driver: video, screens: [1, 2], allow_primary: true}}
  counter: {{driver: python, file: lab.py, function: count}}
"""
COUNTER = """
import time

def count(seconds):
    start_s = time.perf_counter()
    time.sleep(seconds)
    return {"counts": 1000, "seconds": time.perf_counter() - start_s}
"""


def planned(folder: Path, width: int):
    (folder / "lab.py").write_text(COUNTER)
    (folder / "experiment.yaml").write_text(EXPERIMENT.format(width=width))
    return labtomo.dry_run(folder / "experiment.yaml")


@contextmanager
def desktop(width: int) -> Iterator[int]:
    """Two screens, and their server's process."""
    screens = [word for number in "01" for word in ("-screen", number, f"{width}x1080x24")]
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", *screens]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            os.environ.update(DISPLAY=f":{server.stdout.readline().strip()}", QT_QPA_PLATFORM="xcb")
            yield server.pid
        finally:
            server.terminate()


def cpu_s(pid: int) -> float:
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def shares(title: str, spent_s: np.ndarray, bench_s: float, hidden_s: float = 0.0) -> str:
    """`spent_s` has the time added and the CPU time of each point; `hidden_s` delays nothing."""
    (added_s, worked_s), median_s = spent_s.mean(axis=0), np.median(spent_s[:, 0])
    return (
        f"{title}: {added_s / bench_s:.1%} added (median {median_s / bench_s:.1%}), "
        f"{worked_s / bench_s:.1%} CPU ({(worked_s - hidden_s) / bench_s:.1%} outside the settling)"
    )


def drawing(folder: Path) -> str:
    programme, stamps = planned(folder, 1080).programme, []
    for mask in programme.masks[programme.stage(0)[1][-POINTS - 1 :]]:
        frames = programme.encoding.pictures(mask)
        for panel in range(frames.panels):
            frames.frame(panel)
        stamps.append((time.perf_counter(), time.process_time()))
    return shares("drawing", np.diff(stamps, axis=0), programme.setup.duration_s(1.0))


def whole_run(folder: Path, width: int) -> str:
    canvases._canvas.cache_clear()
    canvases._KEPT_BYTES = 0  # only the latest picture is kept
    job = planned(folder, width)
    slm, setup, spent, ends = job.bench.slm, job.bench.setup, defaultdict(list), []

    def now() -> np.ndarray:
        others_s = cpu_s(server) + cpu_s(slm._process.pid)
        return np.array([time.perf_counter(), time.process_time() + others_s])

    def metered(method, *arguments) -> None:
        start = now()
        method(*arguments)
        spent[method.__name__].append(now() - start)

    def stamp(progress) -> None:
        ends.append(now())
        if len(ends) > POINTS:
            raise KeyboardInterrupt

    for name in "show", "_send", "verify":
        setattr(slm, name, partial(metered, getattr(slm, name)))
    with desktop(width) as server, suppress(KeyboardInterrupt):
        job.run(folder / "run.h5", progress=stamp)
    exposures = read_run(folder / "run.h5").readings.exposure[1 : POINTS + 1]
    shown = np.array(spent["show"][-POINTS:]) - (setup.settling_time_s, 0)
    parts = {
        "drawn and shown": shown,
        "and read back after the point": shown + spent["verify"][-POINTS:],
        "and all else": np.diff(ends, axis=0) - np.outer(setup.duration_s(exposures), (1, 0)),
    }
    full = abs(exposures - 1) < 0.1  # the dark and reference points are shorter
    bench_s = setup.duration_s(exposures[full]).mean()
    hidden_s = (shown - spent["_send"][-POINTS:])[full, 1].mean()
    lines = (shares(title, spent_s[full], bench_s, hidden_s) for title, spent_s in parts.items())
    return "\n  ".join([f"two screens of {width} × 1080, {full.sum()} points", *lines])


def main() -> None:
    for case, *arguments in (drawing,), (whole_run, 1080), (whole_run, 1920):
        with tempfile.TemporaryDirectory() as folder:
            print(case(Path(folder), *arguments), flush=True)


if __name__ == "__main__":
    main()
