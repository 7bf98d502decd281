"""Record what the commands print and write for some hundred runs, or compare two records.

It shows that a change of the code's structure has changed no result:

    python benchmarks/recorded_outputs.py before.json     with the earlier labtomo installed
    python benchmarks/recorded_outputs.py after.json      with the changed one
    python benchmarks/recorded_outputs.py before.json after.json

Both records must come from one computer, since numbers are compared to the last bit.
"""

import difflib
import hashlib
import io
import json
import os
import re
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import yaml
from threadpoolctl import threadpool_limits

from labtomo.cli import main

Keys = dict[str, Any]
Record = dict[str, list[str]]

QUTRIT = {"dimension": 3, "state": [1, "0.6j", "0.5-0.7j"], "rounds": 3}
PAIR = {"dimension": 4, "subsystems": [2, 2], "state": "maximally-entangled", "rounds": 3}
SMALL = {"panel_size_px": [512, 256]}
GRATING = {"encoding": "grating", "holograms": SMALL}
BENCHES: dict[str, tuple[Keys, Keys]] = {
    "panels": (QUTRIT, {}),
    "slits": (QUTRIT, GRATING),
    "oam": (QUTRIT, {"encoding": "grating", "modes": "oam"}),
    "heralded": (QUTRIT, GRATING | {"holograms": SMALL | {"prepare": False}}),
    "pair": (PAIR, GRATING),
}
GOALS: dict[str, Keys] = {
    "state": {},
    "mub": {"scheme": "mub", "order": "plain"},
    "adaptive": {"adaptive": True},
    "stopping": {"stop_at": 0.03},
    "fidelity": {"goal": "fidelity"},
    "fidelity-stopping": {"goal": "fidelity", "stop_at": 0.03},
    "process": {"state": None, "process": "identity", "rounds": 2},
    "series": {"state": None, "states": {"one": [1, 0, "1j"], "two": [1, 1, -1]}},
}
_WITH_A_REPORT = ("state", "fidelity", "process")
_TIMES = re.compile(r"\d{4}-\d\d-\d\d( at |[ T])?[\d:.+-]*( [+-]\d{4})?|[\d.]+ \w+ left")
_PICTURE = re.compile(r'base64,([^"]+)')


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


def command(*arguments: object) -> list[str]:
    """Its status and its lines. Those of standard error are sorted, since threads write them."""
    out = io.StringIO()
    err = io.StringIO()
    status = None
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code or 0
    printed = out.getvalue()
    if "--json" in arguments and not status:
        printed = json.dumps(json.loads(printed), indent=1, sort_keys=True)
    told = [line for line in err.getvalue().splitlines() if not line.startswith("After round")]
    lines = [f"status {status}", *printed.splitlines(), *sorted(told)]
    return [_TIMES.sub("TIME", line) for line in lines]


def content(path: Path) -> list[str]:
    """A file as lines to compare."""
    if path.suffix == ".h5":
        groups = ("points", "masks", "settings", "state", "scheme", "process", "simulation")
        with h5py.File(path) as file:
            arrays = [each for name in groups for each in file.get(name, {}).values()]
            lines = [f"{each.name} {digest(np.asarray(each[()]).tobytes())}" for each in arrays]
            return [*lines, *file["config/identity"][()].decode().splitlines()]
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            return [f"{name} {digest(arrays[name].tobytes())}" for name in sorted(arrays)]
    if path.suffix in (".png", ".npy"):
        return [] if path.name == "calibration.png" else [digest(path.read_bytes())]  # it is dated
    text = _PICTURE.sub(lambda found: digest(found[1].encode()), path.read_text("utf-8"))
    return _TIMES.sub("TIME", text).splitlines()


def experiment(keys: Keys, name: str, with_report: bool) -> Iterator[tuple[str, list[str]]]:
    config = Path(f"{name}.yaml")
    config.write_text(yaml.safe_dump(keys), "utf-8")
    run = Path(name if keys.get("states") else f"{name}.h5")
    yield "dry run", command("acquire", config, "--dry-run")
    yield "acquire", command("acquire", config, "-o", run)
    if not run.exists():
        return
    yield "reconstruct", command("reconstruct", run, "--trials", 20, "--csv", f"{name}-table.csv")
    if run.is_dir():
        return
    yield "json", command("reconstruct", run, "--trials", 20, "--json")
    yield "npz", command("export", run, "--trials", 20, "-o", f"{name}.npz")
    yield "csv", command("export", run, "-o", f"{name}.csv")
    yield "as a table", command("reconstruct", f"{name}.csv", "--trials", 0)
    if with_report:
        yield "report", command("report", run, "--trials", 20)


def bench_outputs(bench_name: str, simulator: str, source: str) -> Iterator[tuple[str, list[str]]]:
    subject, own = BENCHES[bench_name]
    keys = subject | {"bench": {"simulator": simulator, "source": source, "seed": 2} | own}
    Path("bench.yaml").write_text(yaml.safe_dump(keys), "utf-8")
    variants: dict[str, Keys] = {"plain": {}}
    yield "check", command("check", "bench.yaml")
    yield "calibrate, dry run", command("calibrate", "bench.yaml", "--dry-run")
    if simulator == "realistic":
        yield "calibrate", command("calibrate", "bench.yaml", "-o", "cal")
        variants["calibrated"] = {"calibration": "cal"}
    if simulator == "wave":
        yield "align", command("align", "bench.yaml", "-o", "aligned.yaml")
    if simulator == "ideal" and source == "pulsed":
        yield "masks", command("masks", "bench.yaml", "-o", "masks")
    for variant, more in variants.items():
        for goal, changes in GOALS.items():
            name = f"{variant}-{goal}"
            with_report = goal in _WITH_A_REPORT and (bool(more) or simulator == "ideal")
            with_report &= (source == "pulsed") == (bench_name in ("panels", "oam"))
            for step, lines in experiment(keys | more | changes, name, with_report):
                yield f"{name}: {step}", lines
    for path in sorted(Path().rglob("[!.]*.*")):
        yield path.as_posix(), content(path)


def record_bench(case: tuple[str, str, str]) -> Record:
    with tempfile.TemporaryDirectory() as folder, chdir(folder), threadpool_limits(1):
        return {f"{' '.join(case)}, {name}": lines for name, lines in bench_outputs(*case)}


def record(path: Path) -> None:
    cases = [
        (bench, simulator, source)
        for simulator in ("realistic", "wave", "ideal")
        for bench in BENCHES
        for source in ("pulsed", "continuous")
    ]
    outputs: Record = {}
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for some in pool.map(record_bench, cases):
            outputs |= some
    path.write_text(json.dumps(outputs), "utf-8")
    runs = sum(name.endswith(".h5") for name in outputs)
    print(f"{len(outputs)} outputs of {runs} runs are recorded in {path}.")


def compare(before: Record, after: Record) -> int:
    """Print each kind of changed line once, with how often it occurs and one of its places."""
    changes: Counter[str] = Counter()
    examples: dict[str, str] = {}
    for name in before | after:
        lines = difflib.unified_diff(before.get(name, []), after.get(name, []), n=0)
        for line in list(lines)[2:]:
            if not line.startswith("@@"):
                kind = re.sub(r"\b[0-9a-f]{12}\b|[\d.e-]*\d", "#", line)[:100]
                changes[kind] += 1
                examples.setdefault(kind, f"{name}: {line[:200]}")
    for kind, count in changes.most_common():
        print(f"{count:5}  {examples[kind]}")
    same = sum(before[name] == after.get(name) for name in before)
    print(f"{same} of {len(before)} outputs are unchanged.")
    return int(bool(changes))


if __name__ == "__main__":
    paths = [Path(argument) for argument in sys.argv[1:]]
    if len(paths) == 1:
        record(paths[0])
    else:
        sys.exit(compare(*(json.loads(path.read_text("utf-8")) for path in paths)))
