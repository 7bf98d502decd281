"""The sample between the stages, against QuTiP's superoperators."""

import numpy as np
import pytest
import qutip
from helpers import random_kets, write_config
from wave_bench import FLAWLESS, light, open_mask, random_masks

from labtomo.bench.backends import build_bench
from labtomo.config.experiment import read_experiment

UNITARY = qutip.rand_unitary(3, seed=5).full()
PARTS = {
    "phases_rad": [0.3, -1.1, 2.0],
    "transmissions": [0.9, 0.35, 0.6],
    "unitary": [[str(entry).strip("()") for entry in row] for row in UNITARY.tolist()],
    "dephasing": 0.25,
    "depolarising": 0.15,
}
PERFECT = {"simulator": "realistic", **FLAWLESS}
del PERFECT["flaws"]
WAVE = {"simulator": "wave", **FLAWLESS}
GRATING = {"encoding": "grating", "holograms": {"panel_size_px": [512, 256]}}


@pytest.fixture
def make(tmp_path):
    def build(experiment=(), **keys):
        bench = {"simulator": "ideal", "seed": 1} | keys
        return build_bench(read_experiment(write_config(tmp_path, bench=bench, **dict(experiment))))

    return build


def channel(phases_rad=(0, 0, 0), transmissions=(1, 1, 1), unitary=None, **noise):
    """The function of a matrix that QuTiP makes of a sample's keys."""
    p, q = noise.get("dephasing", 0), noise.get("depolarising", 0)
    units = [qutip.projection(3, i, j) for i in range(3) for j in range(3)]
    same = qutip.to_super(qutip.qeye(3))
    total = (
        ((1 - q) * same + q / 3 * qutip.kraus_to_super(units))
        * ((1 - p) * same + p * qutip.kraus_to_super(units[::4]))
        * qutip.to_super(qutip.Qobj(UNITARY if unitary else np.eye(3)))
        * qutip.to_super(qutip.qdiags(np.sqrt(transmissions)))
        * qutip.to_super(qutip.qdiags(np.exp(1j * np.array(phases_rad))))
    )
    return lambda rho: total(qutip.Qobj(rho)).full()


def lit(bench, mask):
    bench.show(mask)
    bench.set_attenuators()
    return bench


def expected(masks, sample, dephasing=0):
    """The light behind perfect panels, where all slits open send one photon."""
    through = channel(**sample)
    fields = masks[:, ::2] / 255 * np.exp(2j * np.pi * (masks[:, 1::2] / 256)) / np.sqrt(3)
    kept = 1 - dephasing * (1 - np.eye(3))
    return [(b @ through(np.outer(a, a.conj()) * kept) @ b.conj()).real for a, b in fields]


@pytest.mark.parametrize("keys", [[], *([key] for key in PARTS), list(PARTS)], ids=str)
def test_each_part_and_their_order(keys, make, rng):
    sample = {key: PARTS[key] for key in keys}
    bench, masks = lit(make(sample=sample, photons_per_pulse=1), open_mask(3)), random_masks(rng, 3)
    assert light(bench, masks) == pytest.approx(expected(masks, sample), abs=1e-12)
    matrix = random_kets(rng, 3, 3)
    assert bench.true_channel(matrix) == pytest.approx(channel(**sample)(matrix), abs=1e-12)


@pytest.mark.parametrize("dephasing", [0, 0.4])
@pytest.mark.parametrize("keys", [PERFECT, WAVE], ids=["realistic", "wave"])
def test_a_flawless_bench_gives_the_channel_behind_its_own_dephasing(keys, dephasing, make, rng):
    bench = lit(make(sample=PARTS, dephasing=dephasing, **keys), open_mask(3))
    masks = random_masks(rng, 3)
    assert light(bench, masks) == pytest.approx(expected(masks, PARTS, dephasing), abs=1e-5)


@pytest.mark.parametrize("modes", ["slits", "oam"])
def test_holograms_give_the_channel_for_every_preparation(modes, make, rng):
    plain, bench = (make(modes=modes, **GRATING, **own) for own in ({}, {"sample": PARTS}))
    encoding, through = bench.encoding, channel(**PARTS)
    source = encoding.preparing(np.ones(3) / np.sqrt(3))
    inputs = [np.eye(3)[0], *random_kets(rng, 3, 3)]
    masks = np.concatenate(
        [encoding.projecting(encoding.preparing(ket), random_kets(rng, 3, 3)) for ket in inputs]
    )
    states = [np.outer(field, field.conj()) for field in encoding.prepared(masks)]

    def born(rhos):
        kets, throughput = encoding.measured(masks)
        return throughput * np.einsum("mi,mij,mj->m", kets.conj(), rhos, kets).real

    scale = light(lit(plain, source), masks).sum() / born(states).sum()
    wanted = scale * born([through(rho) for rho in states])
    assert light(lit(bench, source), masks) == pytest.approx(wanted, abs=0.01 * wanted.max())
