"""What one flipped bit, or one zeroed sector, costs a run file, with and without --salvage.

The argument is the number of tries for each kind of run and of damage. Half of the flips go to
HDF5's own structure, and the others to a dataset that is drawn first, so that the log's empty rows
do not take most of them. The script fails if any figure changes without a warning.
"""

import logging
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
import yaml

import labtomo
from labtomo.runfile.reader import read_run

sys.path.append(str(Path(__file__).parents[1] / "tests" / "shared"))
from flips import flipped, outcome, spans, structure, without_record

SECTOR_BYTES = 512
REALISTIC = {"simulator": "realistic", "seed": 1}
HOLOGRAMS = {"source": "continuous", "encoding": "grating"}
QUTRIT = {"dimension": 3, "state": [1, "0.6j", "0.5-0.7j"], "rounds": 3, "bench": REALISTIC}
RUNS = {
    "plain": {"dimension": 6, "state": "psi3", "bench": REALISTIC},
    "adaptive": QUTRIT | {"adaptive": True},
    "fidelity": QUTRIT | {"goal": "fidelity"},
    "channel": {"dimension": 2, "process": "identity", "rounds": 3, "bench": REALISTIC},
    "holograms": QUTRIT | {"bench": REALISTIC | HOLOGRAMS},
}
FATES = ("same figures", "fewer points", "lost")

Harm = Callable[[bytes], bytes]


def flipping(image: bytes, rng: np.random.Generator) -> Harm:
    own, places = structure(image), list(spans(image).values())

    def harm(image: bytes) -> bytes:
        offsets = own if rng.random() < 0.5 else places[rng.integers(len(places))]
        return flipped(image, offsets[rng.integers(len(offsets))], rng.integers(8))

    return harm


def zeroing(image: bytes, rng: np.random.Generator) -> Harm:
    """Any sector that holds something."""
    starts = [at for at in range(0, len(image), SECTOR_BYTES) if any(image[at : at + SECTOR_BYTES])]

    def harm(image: bytes) -> bytes:
        start = rng.choice(starts)
        end = min(start + SECTOR_BYTES, len(image))
        return image[:start] + bytes(end - start) + image[end:]

    return harm


def figures(path: Path, salvage: bool) -> tuple[dict[str, object], list[str]]:
    found = labtomo.reconstruct(path, trials=0, jobs=1, salvage=salvage).to_dict()
    del found["run"]["status"]  # no figure, and unknown if it is damaged
    return found, found.pop("warnings")


def campaign(path: Path, image: bytes, harm: Harm, tries: int) -> dict[bool, Counter[str]]:
    """How often each of the `FATES` came, without salvage and with it."""
    path.write_bytes(image)
    sound, (before, _) = read_run(path), figures(path, False)
    fates: dict[bool, Counter[str]] = {False: Counter(), True: Counter()}
    for _ in range(tries):
        path.write_bytes(damaged := harm(image))
        for salvage, tally in fates.items():
            read = outcome(path, damaged, sound, salvage=salvage)
            try:
                after, warnings = figures(path, salvage)
            except labtomo.InputError:
                tally["lost"] += 1
                continue
            warned = any("run file is damaged" in text for text in warnings)
            assert warned == (read != "same")
            assert after == before or read_run(path, salvage=salvage).damage.points
            tally["same figures" if after == before else "fewer points"] += 1
    return fates


def main(tries: int) -> None:
    logging.disable(logging.WARNING)
    rng = np.random.default_rng(0)
    totals: dict[tuple[str, str, bool], Counter[str]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, keys in RUNS.items():
            config = Path(folder, f"{name}.yaml")
            config.write_text(yaml.safe_dump(keys))
            path = labtomo.acquire(config, config.with_suffix(".h5"))
            whole = path.read_bytes()
            for kind in (flipping, zeroing):
                for form, image in (("record", whole), ("no record", without_record(whole))):
                    for salvage, tally in campaign(path, image, kind(image, rng), tries).items():
                        totals.setdefault((kind.__name__, form, salvage), Counter()).update(tally)
    for (harm, form, salvage), tally in totals.items():
        fates = ", ".join(f"{tally[fate]} {fate}" for fate in FATES)
        print(f"{harm}, {form}, {'with' if salvage else 'without'} --salvage: {fates}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
