"""A bench whose shutter and counter are Python functions, with the light's state in a file."""

import json
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import yaml
from helpers import start, wait_until, write_config

import labtomo

LAB = """
import os
import time
from pathlib import Path

here = Path(__file__).parent


def shutter(light):
    if not light and (here / "stuck").exists() and (here / "lit").exists():
        raise OSError("stuck")
    if light:
        (here / "lit").touch()
    else:
        (here / "lit").unlink(missing_ok=True)


def count(seconds):
    (here / "counting").touch()
    while (here / "wait").exists():
        time.sleep(0.02)
    return 100
"""
TELL = """
import json
import os

facts = {key[8:]: value for key, value in os.environ.items() if key.startswith("LABTOMO_")}
with open("told", "a", encoding="utf-8") as file:
    file.write(json.dumps(facts) + "\\n")
"""


@dataclass
class Lab:
    """Its counter waits while the file `wait` exists, and `stuck` keeps its shutter open."""

    folder: Path
    config: Path

    @property
    def lit(self):
        return (self.folder / "lit").exists()

    @property
    def run(self):
        return self.folder / "run.h5"

    @property
    def notices(self):
        path = self.folder / "told"
        text = path.read_text(encoding="utf-8") if path.exists() else ""
        return [json.loads(line) for line in text.split("\n")[:-1]]

    def set(self, flag, on=True):
        if on:
            (self.folder / flag).touch()
        else:
            (self.folder / flag).unlink()

    @contextmanager
    def acquiring(self, **options):
        """A process that is waiting in its first count."""
        self.set("wait")
        with start("acquire", self.config, "-o", self.run, **options) as process:
            try:
                wait_until((self.folder / "counting").exists)
                yield process
            finally:
                process.kill()


@contextmanager
def shuttered(folder, script="", **bench_keys):
    """`script` is added to the laboratory's file, and may replace its functions."""
    (folder / "lab.py").write_text(LAB + script, encoding="utf-8")
    (folder / "tell.py").write_text(TELL, encoding="utf-8")
    bench = {"simulator": "ideal", "source": "continuous", "retry_wait": "0 s"}
    simulated = write_config(folder, dimension=2, state=[1, "1j"], rounds=1, bench=bench)
    config = folder / "wired.yaml"
    with labtomo.emulate(simulated, config, counter="keysight-53230a"):
        keys = yaml.safe_load(config.read_text(encoding="utf-8"))
        keys["bench"]["shutter"] = {"driver": "python", "file": "lab.py", "function": "shutter"}
        keys["bench"]["counter"] = {"driver": "python", "file": "lab.py", "function": "count"}
        keys["bench"]["slm"]["timeout"] = "1 s"
        keys["bench"] |= bench_keys
        keys["notify"] = [sys.executable, "tell.py"]
        config.write_text(yaml.safe_dump(keys), encoding="utf-8")
        yield Lab(folder, config)


@dataclass
class SlowRescue:
    """Stands for a `Rescue` that takes so long to load, and then so long to act."""

    loading_s: float
    acting_s: float

    def __setstate__(self, state):
        vars(self).update(state)
        time.sleep(self.loading_s)

    def carry_out(self, job_is_gone):
        time.sleep(self.acting_s)
        return "off"
