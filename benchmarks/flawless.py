"""Runs of random states through `acquire`, on a simulated bench with no flaw but the state's."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from counts import random_ket

import labtomo
from labtomo.sim.optics import Optics

# Only the realistic simulator can dephase, so its other flaws are switched off.
FLAWS = "panel_nonlinearity extinction coupled_phase_rad coupled_loss slit_phase_error_rad drift"
FLAWS += " dark_counts_per_pulse dead_time afterpulse_probability"
FLAWLESS = dict.fromkeys(FLAWS.split(), 0) | {
    "simulator": "realistic",
    "phase_range_pi": 2 * 255 / 256,
    "beam_edge_intensity": 1,
    "efficiency": 1,
}
RANK_2 = "rank 2"


@contextmanager
def two_beams(share: float = 0.3) -> Iterator[None]:
    """For that share of the time the slits have other phases, which makes a state of rank 2."""

    def mixed(name: str) -> Any:
        own = getattr(Optics, name)

        def method(optics: Optics, *arguments: float) -> Any:
            beam, usual = optics._beam, own(optics, *arguments)
            phases = np.random.default_rng(0).uniform(0, 2 * np.pi, len(optics._slits))
            optics._beam = beam * np.exp(1j * phases @ optics._slits)
            other, optics._beam = own(optics, *arguments), beam
            return (1 - share) * usual + share * other

        return mock.patch.object(Optics, name, method)

    with mixed("photons_at_pinhole"), mixed("prepared_state"):
        yield


def result_of(
    dimension: int, dephasing: float | str, seed: int, trials: int = 0, **keys: Any
) -> labtomo.Result:
    """`dephasing` may be RANK_2. `keys` are added to the experiment file."""
    ket = random_ket(np.random.default_rng([seed, dimension]), dimension)
    bench = FLAWLESS | {"seed": seed, "dephasing": 0 if dephasing == RANK_2 else dephasing}
    keys = {"dimension": dimension, "state": list(map(str, ket)), "order_seed": seed} | keys
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if dephasing == RANK_2:
            stack.enter_context(two_beams())
        (folder / "run.yaml").write_text(json.dumps({"bench": bench} | keys))
        path = labtomo.acquire(folder / "run.yaml", folder / "run.h5")
        return labtomo.reconstruct(path, trials=trials, jobs=1)


def covers(result: labtomo.Result) -> bool:
    low, high = result.fidelity_interval
    return bool(low <= labtomo.fidelity(result.target, result.dataset.run.true_state) <= high)
