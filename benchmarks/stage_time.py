"""The time that choosing an adaptive stage takes, as a share of that stage's bench time at 30 Hz.

    python benchmarks/stage_time.py [DIMENSION...]

It times the last stage of a default run, which has the most counts to fit. The earlier stages'
masks come from a rehearsal.
"""

import json
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from counts import random_ket

import labtomo
from labtomo.acquisition.adaptive import next_stage
from labtomo.acquisition.rehearsal import Rehearsal
from labtomo.bench.source import Light


def main(*dimensions: int) -> None:
    for dimension in dimensions or (6, 15, 32, 64):
        rng = np.random.default_rng(0)
        keys = {"dimension": dimension, "state": list(map(str, random_ket(rng, dimension)))}
        with tempfile.TemporaryDirectory() as folder:
            config = Path(folder) / "run.yaml"
            config.write_text(
                json.dumps(keys | {"adaptive": True, "bench": {"simulator": "ideal"}})
            )
            job = labtomo.dry_run(config)
        run = Rehearsal(job.programme, Light(0.9, 0, False), mixed=0.02).typical().up_to(9)
        run = replace(run, readings=replace(run.readings, counts=rng.poisson(run.readings.counts)))
        start = time.process_time()
        next_stage(run, 9)
        seconds = time.process_time() - start
        print(f"D = {dimension}: {seconds:.2g} s, {10 * seconds / job.duration_s:.3%}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
