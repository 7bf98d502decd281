"""The encoding, against sums over the pixels of its own pictures."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import random_kets, random_state, write_config
from PIL import Image

import labtomo
from labtomo import InputError
from labtomo.bench.calibration import nominal_calibration

LINEAR = 2 * np.pi * np.arange(256) / 256
BENT = 2.3 * np.pi * (np.arange(256) / 255) ** 1.3


def bench(modes="slits", **holograms):
    keys = {"simulator": "ideal", "encoding": "grating", "source": "continuous", "modes": modes}
    return keys | {"holograms": {"panel_size_px": [640, 320]} | holograms}


def encoding_of(folder, modes="slits", experiment=(), **holograms):
    config = write_config(folder, bench=bench(modes, **holograms), **dict(experiment))
    return labtomo.dry_run(config).programme.encoding


def first_order(encoding, mask, region, curve=LINEAR, wavefront=0.0):
    """What a preparing hologram sends into each mode, or the ket that a measuring one couples."""
    left, top, width, height = region.window_px
    phase = curve[encoding.pictures(mask).frame(region.panel)] + wavefront
    x = np.arange(left, left + width) - region.centre_px[0]
    y = np.arange(top, top + height)[:, None] - region.centre_px[1]
    carrier = 2 * np.pi * (region.carrier[0] * x + region.carrier[1] * y)
    passed = np.exp(1j * (phase[top : top + height, left : left + width] - carrier))
    x, y = -x if region.mirror else x, -y
    squared, (slit, pitch, length) = x**2 + y**2, region.slit_px
    modes = [
        (x + 1j * np.sign(charge) * y) ** abs(charge) * np.exp(-squared / region.waist_px**2)
        for charge in region.charges
    ] or [
        (abs(x - (k - (region.dimension - 1) / 2) * pitch) < slit / 2) * (abs(y) < length / 2)
        for k in range(region.dimension)
    ]
    modes = np.array([mode / np.linalg.norm(mode) for mode in modes])
    if region.beam_px:
        passed *= np.exp(-squared / region.beam_px**2) * (2 / np.pi) ** 0.5 / region.beam_px
    elif not region.prepares:
        passed /= np.sqrt(region.dimension * slit * length)
    return (modes.conj() * (passed if region.prepares else passed.conj())).sum(axis=(1, 2))


def infidelity(ket, field):
    return 1 - abs(np.vdot(ket, field)) ** 2 / np.vdot(field, field).real


@pytest.mark.parametrize(
    ("modes", "keys"),
    [
        ("slits", {}),
        ("slits", {"period_px": 8}),
        ("slits", {"period_px": 6.3, "angle_deg": 70, "beam_waist": "1 mm", "fibre_waist": "1 mm"}),
        ("oam", {}),
        ("oam", {"charges": [3, -1, 0], "waist": "0.3 mm", "fibre_waist": "0.3 mm"}),
        ("oam", {"beam_waist": "0.7 mm", "regions": {"measurement": {"panel": 2, "mirror": True}}}),
    ],
)
def test_the_pictures_show_the_kets_with_the_throughput_that_is_stated(modes, keys, tmp_path, rng):
    encoding = encoding_of(tmp_path, modes, **keys)
    for state, ket in random_kets(rng, 3, 2, 3):
        masks = encoding.projecting(encoding.preparing(state), ket[None])
        sent, taken = (first_order(encoding, masks[0], own) for own in encoding.layout.regions)
        (measured,), (throughput,) = encoding.measured(masks)
        assert max(infidelity(state, sent), infidelity(ket, taken)) < 1e-3
        assert infidelity(ket, measured) < 1e-12
        assert np.vdot(taken, taken).real == pytest.approx(throughput, rel=0.02)


def test_a_phase_table_and_a_correction_undo_the_panels_flaws(tmp_path, rng):
    x, y = np.linspace(-2, 2, 640), np.linspace(-1, 1, 320)[:, None]
    wavefront = 9 * (x**2 - 2 * y**2 + x * y)
    levels = np.rint(-wavefront / (2 * np.pi) * 256) % 256
    Image.fromarray(levels.astype(np.uint8)).save(tmp_path / "flat.bmp")
    rows = "".join(f"{grey},{phase}\n" for grey, phase in enumerate(BENT))
    (tmp_path / "curve.csv").write_text("grey,phase_rad\n" + rows)
    state, errors = random_kets(rng, 3), []
    for keys in (
        {},
        {"correction": "flat.bmp"},
        {"correction": "flat.bmp", "phase_table": "curve.csv"},
    ):
        encoding = encoding_of(tmp_path, "oam", **keys)
        region = encoding.layout.regions[0]
        sent = first_order(encoding, encoding.preparing(state), region, BENT, wavefront)
        errors.append(infidelity(state, sent))
    assert errors[0] > 0.05 and errors[2] < min(1e-4, errors[1] / 5)


@pytest.mark.parametrize("full_turn", [213, 300])
def test_the_level_of_a_full_turn_is_table_enough_even_if_it_is_out_of_reach(
    full_turn, tmp_path, rng
):
    encoding, state = encoding_of(tmp_path, phase_table=f"2 pi at {full_turn}"), random_kets(rng, 3)
    curve, region = LINEAR * 256 / full_turn, encoding.layout.regions[0]
    assert infidelity(state, first_order(encoding, encoding.preparing(state), region, curve)) < 1e-3


PAIR = {"dimension": 6, "subsystems": [2, 3], "state": [1, 0, 0, 0, "1j", 0.5]}


@pytest.mark.parametrize("experiment", [{}, PAIR], ids=["single", "pair"])
@pytest.mark.parametrize("modes", ["slits", "oam"])
def test_the_dials_gradient_is_right_and_their_masks_show_their_fields(
    modes, experiment, tmp_path, rng
):
    encoding = encoding_of(tmp_path, modes, experiment)
    dimension = encoding.layout.dimension
    dials = encoding.dials(encoding.preparing(random_kets(rng, dimension)))
    positions, weights = dials.near(random_kets(rng, 4, dimension)), random_kets(rng, 4, dimension)
    (fields, back), step = dials.fields(positions), 1e-6 * rng.normal(size=positions.shape)
    change = np.vdot(weights, dials.fields(positions + step)[0] - fields).real
    assert change == pytest.approx((back(weights) * step).sum(), rel=1e-3)
    kets, throughput = encoding.measured(dials.masks(positions))
    shown = kets * np.sqrt(throughput)[:, None]
    scaled = fields * np.linalg.norm(shown) / np.linalg.norm(fields)
    assert np.allclose(shown, scaled)


@pytest.mark.parametrize("experiment", [{}, PAIR], ids=["single", "pair"])
def test_the_slopes_are_those_of_the_light(experiment, tmp_path, rng):
    encoding = encoding_of(tmp_path, "oam", experiment)
    unsure = replace(nominal_calibration(), gain_error=0.02, blaze_error=0.03, misfit=0.01)
    encoding, dimension = replace(encoding, calibration=unsure), encoding.layout.dimension
    masks = encoding.projecting(encoding.dark(), random_kets(rng, 5, dimension))
    state, errors = random_state(rng, dimension), rng.normal(size=encoding.error_count)
    errors[-1] = 0  # the light that it scatters is of second order

    def light(errors):
        seen = encoding.respond(masks, state, errors, np.zeros((5, 2)), np.zeros(5))
        coherent = np.einsum("mi,ij,mj->m", seen.kets.conj(), state, seen.kets).real
        return seen.throughput * coherent + seen.stray, seen.slopes

    step = 1e-4 * rng.normal(size=len(errors))
    change = (light(errors + step)[0] - light(errors - step)[0]) / 2
    assert np.allclose(change, light(errors)[1] @ step, 1e-3, 0)


@pytest.mark.parametrize(
    ("modes", "keys", "words"),
    [
        ("oam", {"waist": "1 mm"}, r"holograms.waist: the outermost mode runs off .* 0.516 mm"),
        ("oam", {"waist": "0.05 mm"}, "too fine for the grating"),
        ("oam", {"charges": [1, 1, 2]}, "3 different values"),
        ("oam", {"slit_width": "1 mm"}, "only with 'modes: slits'"),
        ("oam", {"beam_waist": "0.2 mm"}, "beam_waist: is too narrow"),
        ("slits", {"waist": "1 mm"}, "only with 'modes: oam'"),
        ("slits", {"slit_pitch": "2 mm"}, "slit_pitch: the slits span 5 mm"),
        ("slits", {"slit_width": "0.6 mm"}, "gaps of -11"),
        ("slits", {"angle_deg": 0}, "only 3.8 periods"),
        ("slits", {"fibre_waist": "0.3 mm"}, "outer slits almost dark"),
        ("slits", {"regions": {"a": {}}}, "regions.a: is no region"),
        ("slits", {"regions": {"measurement": {"centre_px": [9, 9]}}}, "outside the region's"),
        ("slits", {"regions": {"measurement": {"window_px": [300, 0, 320, 320]}}}, "overlaps"),
        ("slits", {"regions": {"measurement": {"window_px": [400, 0, 320, 320]}}}, "runs off"),
        ("slits", {"regions": {"preparation": {"fibre_waist": "9 mm"}}}, "give its beam_waist"),
        ("slits", {"phase_table": "none.csv"}, "phase_table: .*no such file"),
        ("slits", {"correction": "experiment.yaml"}, "correction: .*is no picture"),
    ],
)
def test_holograms_that_cannot_work_are_refused_with_a_cure(modes, keys, words, tmp_path):
    with pytest.raises(InputError, match=words):
        encoding_of(tmp_path, modes, **keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"bench": {"simulator": "ideal", "modes": "oam"}}, "needs 'encoding: grating'"),
        ({"bench": bench() | {"geometry": {}}}, "under 'holograms'"),
        (PAIR, "subsystems: a pair needs a hologram in each arm"),
        (PAIR | {"dimension": 5}, "dimension: must be 6"),
        ({"state": "maximally-entangled"}, "add their 'subsystems'"),
        ({"scheme": {"bases": 2}}, "only for a pair"),
        (PAIR | {"bench": bench(), "scheme": {"kets": np.tri(36, 6).tolist()}}, "is entangled"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(keys, words, tmp_path):
    with pytest.raises(InputError, match=words):
        labtomo.dry_run(write_config(tmp_path, **keys))


def test_a_real_bench_must_state_its_waists_and_have_a_driver_for_holograms(tmp_path):
    real = bench("oam") | {"slm": {"driver": "fpga", "address": "COM98"}}
    real |= {"counter": {"driver": "sr400", "address": "COM99"}}
    del real["simulator"]
    with pytest.raises(InputError, match=r"holograms\.waist: is missing"):
        labtomo.dry_run(write_config(tmp_path, bench=real))
    real["holograms"] |= {"waist": "0.3 mm", "fibre_waist": "0.6 mm"}
    with pytest.raises(InputError, match="cannot draw holograms"):
        labtomo.dry_run(write_config(tmp_path, bench=real))
