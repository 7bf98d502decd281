"""The sample between the stages, against QuTiP's superoperators."""

import numpy as np
import pytest
import qutip
from helpers import points, random_kets, stop_after, write_config
from wave_bench import FLAWLESS, light, open_mask, random_masks

import labtomo
from labtomo import InputError
from labtomo.bench.backends import build_bench
from labtomo.config.experiment import read_experiment

KET = np.array([1, 0.6j, 0.5 - 0.7j]) / np.sqrt(2.1)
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


@pytest.mark.parametrize(
    "keys",
    [
        {"simulator": "realistic", "dephasing": 0.3},
        {"simulator": "wave", "flaws": "bad", "aberration_rad": 0.4, "pinhole_offset": "5 um"},
        {"simulator": "wave", "flaws": "bad", "blur_px": 0, "dephasing": 0.3},
        {"simulator": "wave", "flaws": "bad", "blur_px": 0, "flicker_kind": "independent"},
        {"simulator": "wave", "true_offsets_px": [3, 0, -2, 0], "beam_edge_intensity": 0.001},
        {"simulator": "wave", **GRATING},
        {"simulator": "realistic", "modes": "oam", **GRATING},
    ],
)
def test_an_empty_sample_leaves_a_flawed_bench_as_it_is(keys, make, rng):
    plain, bench = make(**keys), make(sample={}, **keys)
    source = bench.encoding.preparing(random_kets(rng, 3))
    masks = bench.encoding.projecting(source, random_kets(rng, 3, 3))
    before, after = (
        [*light(lit(own, source), masks), own.world.optics.photons_at_pinhole(0.3)]
        for own in (plain, bench)
    )
    assert after == pytest.approx(before, rel=1e-4)


def test_a_slits_blurred_edges_move_with_it(make):
    shift = {"unitary": np.roll(np.eye(3), 1, axis=0).tolist()}
    blurred = WAVE | {"blur_px": 0.3, "crosstalk_px": 0.2}
    plain, bench = (lit(make(**blurred, **own), open_mask(3)) for own in ({}, {"sample": shift}))
    masks = np.zeros((2, 4, 3), dtype=np.uint8)
    masks[:, 0, 0] = masks[0, 2, 0] = masks[1, 2, 1] = 255
    assert light(bench, masks) == pytest.approx(light(plain, masks)[::-1], abs=1e-5)


def test_a_rounded_multiple_of_a_unitary_is_made_exact(make):
    bench = make(
        sample={"unitary": [[str(z) for z in row] for row in (7 * UNITARY).round(1).tolist()]}
    )
    assert bench.true_channel(np.eye(3)) == pytest.approx(np.eye(3), abs=1e-12)
    rho = np.full((3, 3), 1 / 3)
    assert bench.true_channel(rho) == pytest.approx(channel(unitary=True)(rho), abs=0.02)


def test_an_intended_process_is_no_sample(make, rng):
    bench = make({"state": None, "process": PARTS["unitary"]}, photons_per_pulse=1)
    masks, rho = random_masks(rng, 3), random_kets(rng, 3, 3)
    assert light(lit(bench, open_mask(3)), masks) == pytest.approx(expected(masks, {}))
    assert (bench.true_channel(rho) == rho).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sample": {"phases_rad": [0, 1]}}, r"sample\.phases_rad has a length of 2.*the 3 slits"),
        ({"sample": {"transmissions": []}}, r"sample\.transmissions has a length of 0"),
        ({"sample": {"transmissions": [1, 1.2, 1]}}, r"sample\.transmissions.*past the limit"),
        ({"sample": {"unitary": [[0, 1], [1, 0]]}}, r"sample\.unitary has a length of 2"),
        ({"sample": {"unitary": [[0, 1], [1]]}}, r"sample\.unitary.*must be square"),
        ({"sample": {"unitary": []}}, r"sample\.unitary.*must be square"),
        ({"sample": {"unitary": [[0] * 3] * 3}}, r"sample\.unitary.*not unitary"),
        ({"sample": {"unitary": np.diag([1, 1, 0.9]).tolist()}}, "under transmissions"),
        ({"sample": {"depolarizing": 0.1}}, "unknown key.*depolarising"),
        (
            {"sample": {}, "encoding": "grating", "holograms": {"prepare": False}},
            "the source makes the state.*prepare: true",
        ),
    ],
)
def test_a_wrong_sample_is_refused(keys, message, make):
    with pytest.raises(InputError, match=message):
        make(**keys)


def test_a_run_finds_and_stores_the_state_behind_the_sample(tmp_path):
    bench = {"simulator": "ideal", "seed": 1, "sample": PARTS}
    config = write_config(tmp_path, bench=bench, pulses_per_round=100_000)
    result = labtomo.reconstruct(labtomo.acquire(config, tmp_path / "run.h5"), trials=0)
    behind = channel(**PARTS)(np.outer(KET, KET.conj()))
    assert result.dataset.run.true_state == pytest.approx(behind / behind.trace(), abs=0.01)
    assert labtomo.fidelity(result.rho, result.dataset.run.true_state) > 0.995


def test_a_run_resumes_only_with_its_own_sample(tmp_path):
    plain = write_config(tmp_path, "plain.yaml")
    config, other = (
        write_config(tmp_path, name, bench={"simulator": "ideal", "seed": 1, "sample": sample})
        for name, sample in (("a.yaml", PARTS), ("b.yaml", PARTS | {"dephasing": 0.5}))
    )
    whole, path = labtomo.acquire(config, tmp_path / "whole.h5"), tmp_path / "run.h5"
    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(config, path, progress=stop_after(5))
    for changed in (plain, other):
        with pytest.raises(InputError, match=r"bench\.sample"):
            labtomo.acquire(changed, path, resume=True)
    labtomo.acquire(config, path, resume=True)
    assert (points(path)["counts"] == points(whole)["counts"]).all()
