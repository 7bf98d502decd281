"""Time and memory of `labtomo acquire` on the ideal simulator, and of `--help`. POSIX only."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LABTOMO = [sys.executable, "-m", "labtomo"]


def cost(command: list[str], folder: Path, repeats: int = 3) -> tuple[float, float]:
    """The least seconds and megabytes of several runs of a command."""
    samples = []
    for _ in range(repeats):
        start = time.perf_counter()
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(command, cwd=folder, stdout=quiet, stderr=quiet)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        if process.returncode:
            raise SystemExit(f"failed: {command}")
        samples.append((time.perf_counter() - start, usage.ru_maxrss / 1024))
    return min(samples)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        bare_s, _ = cost([sys.executable, "-c", "pass"], folder)
        help_s, _ = cost([*LABTOMO, "--help"], folder)
        print(f"--help: {help_s:.2f} s, {help_s / bare_s:.1f} times a bare Python")
        previous_s = None
        for rounds in (10, 100, 1000):
            config = f"dimension: 15\nstate: psi3\nrounds: {rounds}\nbench: {{simulator: ideal}}"
            (folder / "run.yaml").write_text(config)
            seconds, megabytes = cost([*LABTOMO, "acquire", "run.yaml"], folder, 1 + 20 // rounds)
            ratio = f", {seconds / previous_s:.1f} times the last" if previous_s else ""
            print(f"D = 15, {rounds} rounds: {seconds:.1f} s, {megabytes:.0f} MB{ratio}")
            previous_s = seconds


if __name__ == "__main__":
    main()
