"""The hologram simulators, behind pictures that are drawn here and behind the encoding's."""

import numpy as np
import pytest
from helpers import QUTRIT, born, points, random_kets, stop_after, write_config
from jsonschema import Draft202012Validator

import labtomo
from labtomo import InputError
from labtomo.bench.backends import build_bench
from labtomo.config.experiment import read_experiment
from labtomo.estimation.fit.mle import maximum_likelihood
from labtomo.operations.emulate import emulate

KET = np.array([1, 0.6j, 0.5 - 0.7j]) / np.sqrt(2.1)
PAIR = {"dimension": 9, "subsystems": [3, 3], "state": [0, 0, 1, 0, "1j", 0, -1, 0, 0]}
QUBITS = {"dimension": 4, "subsystems": [2, 2], "state": [0, 1, 1, 0]}
WHOLE = {"period_px": 8}  # which the tests' own slits are drawn for
FULL = {"panel_size_px": [1920, 1080]}
NO_FLAWS = {"simulator": "realistic", "two_pi_level": 256, "efficiency": 1, "dead_time": 0}
NO_FLAWS |= dict.fromkeys(["panel_nonlinearity", "crosstalk_px", "flicker_rad", "drift"], 0)
NO_FLAWS |= dict.fromkeys(["aberration_rad", "fibre_waist_error", "mode_efficiency_spread"], 0)


def config(folder, experiment=(), holograms=(), **keys):
    bench = {"simulator": "ideal", "encoding": "grating", "source": "continuous"} | keys
    bench["holograms"] = {"panel_size_px": [512, 256]} | dict(holograms)
    return write_config(folder, bench=bench, **dict(experiment))


@pytest.fixture
def make(tmp_path):
    return lambda *parts, **keys: build_bench(read_experiment(config(tmp_path, *parts, **keys)))


def field(region, ket):
    """The ket's field all over a panel of 512 x 256 pixels, with a peak of 1."""
    rows, columns = np.mgrid[:256, :512]
    x = (columns - region.centre_px[0]) * (-1 if region.mirror else 1)
    y = region.centre_px[1] - rows
    if region.charges:
        z = (x + 1j * y) / region.waist_px
        modes = [
            (z if n > 0 else z.conj()) ** abs(n) * np.exp(-(abs(z) ** 2)) for n in region.charges
        ]
    else:
        width, pitch, length = region.slit_px
        middles = pitch * (np.arange(len(ket)) - (len(ket) - 1) / 2)
        modes = [(abs(x - at + 0.1) < width / 2) & (abs(y) < length / 2) for at in middles]
    total = sum(a * mode / np.linalg.norm(mode) for a, mode in zip(ket, modes, strict=True))
    return total / abs(total).max()


def draw(bench, *kets, centred=True, sign=1):
    """Show a sawtooth for each region's ket, or a plain grating for None, and give their fields."""
    rows, columns = np.mgrid[:256, :512]
    phase, wanted, depths = np.zeros((256, 512)), [], np.linspace(0, 1, 200)
    for region, ket in zip(bench.setup.holograms.regions, kets, strict=True):
        own = np.ones((256, 512)) if ket is None else field(region, ket)
        wanted.append(own := own if region.prepares else own.conj())
        # A first order of sinc(1 − M) / sinc((1 − M) / N), for a depth M and N pixels a period.
        depth = np.interp(abs(own), np.sinc(1 - depths) / np.sinc((1 - depths) / 8), depths)
        turns = region.carrier[0] * columns + region.carrier[1] * rows
        ramp, added = np.mod(turns, 1) - 7 / 16 * centred, sign * np.angle(own)
        if region.charges:  # a vortex added to the zeroth order would spread it into the iris
            ramp, added = np.mod(turns + added / 2 / np.pi, 1) - centred / 2, 0
        left, _, width, _ = region.window_px
        drawn = (2 * np.pi * depth * ramp + added) * (depth > 0.004)
        phase[:, left : left + width] = drawn[:, left : left + width]
    bench.world.show([(np.round(phase * 128 / np.pi) % 256).astype(np.uint8)])
    bench.setup.clock.sleep(1)
    return wanted


def rate_hz(bench):
    return bench.world.detectable_hz(1e-9)


def light(bench, ket):
    """Prepare a ket through the encoding, set the source for it, and give the mask."""
    bench.show(mask := bench.encoding.preparing(ket))
    bench.set_attenuators()
    return mask


def infidelity(bench, ket=KET):
    light(bench, ket)
    return 1 - labtomo.fidelity(ket, bench.true_state())


def rates_hz(bench, masks):
    return np.array([bench.show(mask) or rate_hz(bench) for mask in masks])


@pytest.mark.parametrize("mirror", [False, True])
def test_a_wrong_ramp_or_sign_prepares_a_wrong_state(mirror, make):
    own = {"mirror": mirror, "centre_px": [120.5, 131.5]}
    bench = make({}, WHOLE | {"regions": {"preparation": own}})
    ket = np.array([1, 0.3j, 0.4 - 0.4j]) / np.sqrt(1.41)
    for mistake, low, high in (
        ({}, 0.999, 1),
        ({"centred": False}, 0, 0.9),
        ({"sign": -1}, 0, 0.6),
    ):
        draw(bench, ket, None, **mistake)
        assert low < labtomo.fidelity(ket, bench.true_state()) <= high


@pytest.mark.parametrize("mirror", [False, True])
def test_a_phase_that_rises_from_x_towards_y_is_a_positive_charge(mirror, make):
    bench = make({}, {"regions": {"preparation": {"mirror": mirror}}}, modes="oam")
    for sign, mode in ((1, 2), (-1, 0)):
        draw(bench, [0, 0, 1], None, sign=sign)
        assert bench.true_state()[mode, mode].real > 0.99


@pytest.mark.parametrize("modes", ["slits", "oam"])
def test_the_rate_is_the_overlap_of_both_holograms_with_the_fibre(modes, make, rng):
    bench = make({}, WHOLE, modes=modes, photons_per_second=1e5, efficiency=0.5)
    measuring = bench.setup.holograms.arms[0]
    # The iris takes 1 / (π² · width · radius) of the light at a slit's edges, here sideways and up.
    kept = 1 if modes == "oam" else 1 - 16 / np.pi**2 * (1 / 32 + 1 / 224)
    rows, columns = np.mgrid[:256, :256] - 127.5
    fibre = np.full((256, 256), (3 * 32 * 224) ** -0.5)
    if modes == "oam":
        fibre = np.exp(-(rows**2 + columns**2) / measuring.beam_px**2)
        fibre /= np.sqrt(np.pi / 2) * measuring.beam_px
    found, expected = [], []
    for ket in (KET, *random_kets(rng, 3, 3)):
        prepared, measured = draw(bench, KET, ket)
        bench.set_attenuators()
        overlap = (prepared[:, :256] * measured[:, 256:] * fibre).sum()
        expected.append(5e4 * kept * abs(overlap) ** 2 / (abs(prepared[:, :256]) ** 2).sum())
        found.append(rate_hz(bench))
    assert found == pytest.approx(expected, abs=0.02 * max(expected))


@pytest.mark.parametrize(
    ("modes", "sizes"),
    [
        ("oam", {"waist": "0.22 mm", "fibre_waist": "0.44 mm"}),
        ("slits", {"slit_width": "0.192 mm", "slit_pitch": "0.384 mm", "slit_length": "1.28 mm"}),
    ],
)
def test_a_smaller_mirrored_hologram_elsewhere_measures_the_same(modes, sizes, make, rng):
    other = sizes | {"mirror": True, "centre_px": [390.5, 120.5], "angle_deg": -90}
    other |= {"panel": 2, "period_px": 6}
    kets, found = random_kets(rng, 5, 3), []
    for own in ({}, other):
        bench = make({}, {"regions": {"measurement": own}}, modes=modes, photons_per_second=1e4)
        found.append(rates_hz(bench, bench.encoding.projecting(light(bench, KET), kets)))
    assert found[1] == pytest.approx(found[0], abs=0.03 * found[0].max())


def without_noise(make, rng, modes, dimension):
    """A random ket, its estimate from the exact rates of random settings, and their mean."""
    bench = make({"dimension": dimension, "state": [1] * dimension}, FULL, modes=modes)
    ket, kets = random_kets(rng, dimension), random_kets(rng, 2 * dimension**2, dimension)
    masks = bench.encoding.projecting(light(bench, ket), kets)
    found_hz, (kets, throughput) = rates_hz(bench, masks), bench.encoding.measured(masks)
    fit = maximum_likelihood(labtomo.Measurements(kets, np.round(1e4 * found_hz), throughput))
    return ket, fit.rho, found_hz.mean()


@pytest.mark.parametrize("modes", ["slits", "oam"])
@pytest.mark.parametrize("dimension", [5, pytest.param(15, marks=pytest.mark.slow)])
def test_the_encoding_alone_costs_the_estimate_under_a_thousandth(modes, dimension, make, rng):
    ket, rho, mean_hz = without_noise(make, rng, modes, dimension)
    assert 1 - labtomo.fidelity(ket, rho) < 1e-3
    assert 1500 < mean_hz < 6000


@pytest.mark.parametrize("modes", ["slits", "oam"])
def test_fifteen_modes_are_prepared_to_a_thousandth(modes, make, rng):
    bench = make({"dimension": 15, "state": [1] * 15}, FULL, modes=modes)
    assert max(infidelity(bench, ket) for ket in random_kets(rng, 5, 15)) < 1e-3


@pytest.mark.parametrize("modes", ["slits", "oam"])
@pytest.mark.parametrize("beam", [{}, {"beam_waist": "4 mm"}], ids=["even", "gaussian"])
def test_attenuators_set_behind_plain_gratings_suit_the_modes(modes, beam, make, rng):
    bench = make({"dimension": 15, "state": [1] * 15}, FULL | beam, modes=modes)
    bench.show(bench.encoding.open())
    bench.set_attenuators()
    assert rate_hz(bench) < 1e6
    bench.show(bench.encoding.brightest(bench.encoding.preparing(random_kets(rng, 15))))
    assert 2000 < rate_hz(bench) < 1e6


def test_a_source_emits_the_experiments_state_unless_the_bench_says_otherwise(make):
    assert make({}, {"prepare": False}).true_state() == pytest.approx(np.outer(KET, KET.conj()))
    bench = make({}, {"prepare": False}, source_state=[0, 3, "4j"], source_mixing=0.3)
    truth = 0.7 * np.outer([0, 0.6, 0.8j], [0, 0.6, -0.8j]) + 0.1 * np.eye(3)
    assert bench.true_state() == pytest.approx(truth)
    kets = np.array([[1, 0, 0], [0, 1, 1j], [0, 1, -1j]])
    masks = bench.encoding.projecting(light(bench, KET), kets)
    found_hz, expected = rates_hz(bench, masks), born(kets, truth)
    assert found_hz / found_hz.sum() == pytest.approx(expected / expected.sum(), abs=0.005)


def test_klyshkos_ratio_gives_an_arms_efficiency_and_singles_follow_their_own_arm(make):
    state = PAIR | {"state": [0, 0, 0.6, 0, 0, 0, "0.8j", 0, 0]}
    bench = make(state, photons_per_second=1e5, efficiency=0.3, window="1 ps")
    bench.set_attenuators()
    draw(bench, None, [1, 0, 0])
    plain = bench.measure(1000)
    assert plain.counts / plain.singles[1] == pytest.approx(0.3 / 3, rel=0.02)  # one slit of three
    draw(bench, None, [0, 0, 1])
    other = bench.measure(1000)
    assert other.singles[0] == pytest.approx(plain.singles[0], rel=0.002)
    assert other.singles[1] / plain.singles[1] == pytest.approx(0.36 / 0.64, rel=0.01)


def test_unpaired_clicks_coincide_by_chance_and_dead_time_thins_them(make):
    keys = NO_FLAWS | {"window": "10 ns", "dead_time": "1 us", "stray_counts_per_second": 1e5}
    bench = make(PAIR, **keys)
    assert (bench.setup.singles, bench.setup.window_s) == (2, 1e-8)
    bench.show(bench.encoding.dark())
    reading = bench.measure(200)
    assert reading.singles == pytest.approx([200 * 1e5 / 1.1] * 2, rel=0.002)
    assert reading.counts == pytest.approx(200 * 1e-8 * (1e5 / 1.1) ** 2, rel=0.04)


@pytest.mark.parametrize("modes", ["slits", "oam"])
@pytest.mark.parametrize("size", [2, 3, 5])
def test_a_default_pair_has_thousands_of_coincidences_and_few_accidentals(modes, size, make, rng):
    ket = np.eye(size).ravel() / size**0.5
    pair = {"dimension": size**2, "subsystems": [size] * 2, "state": ket.tolist()}
    bench = make(pair, modes=modes)
    kets = [np.kron(*random_kets(rng, 2, size)) for _ in range(20)]
    masks = bench.encoding.projecting(light(bench, ket + 0j), np.array(kets))
    readings = [bench.show(mask) or bench.measure(1) for mask in masks]
    counts = np.mean([reading.counts for reading in readings])
    accidentals = np.mean([2e-9 * np.prod(reading.singles) for reading in readings])
    assert 1000 < counts < 6000 and 0.001 < accidentals / counts < 0.02


def test_a_real_source_also_fills_the_modes_next_to_the_basis(make):
    counts = []
    for keys in ({}, {"outside_modes": 0.5}):
        bench = make(QUBITS, modes="oam", photons_per_second=1e6, **keys)
        bench.set_attenuators()
        draw(bench, None, None)
        counts.append(rate_hz(bench))
    # A quarter of a photon in l = 0, of which a fibre of twice the waist takes 0.8² in each arm.
    assert counts == pytest.approx([0, 1e6 / 4 * 0.8**4], rel=0.01, abs=1)


def test_heralded_and_pulsed_photons_are_counted(make):
    heralded = make(heralds_per_second=5000)
    pulsed, plain = make(source="pulsed", photons_per_pulse=0.5), make(photons_per_second=5000)
    for bench in (heralded, pulsed, plain):
        bench.show(bench.encoding.projecting(light(bench, KET), KET[None])[0])
    reading, share = heralded.measure(100), rate_hz(plain) / 5000
    assert reading.counts / reading.singles[1] == pytest.approx(share, rel=0.01)
    assert pulsed.measure(10**6).counts == pytest.approx(5e5 * share, rel=0.01)
    pair = make(PAIR, source="pulsed", photons_per_pulse=0.1, efficiency=0.5)
    pair.set_attenuators()
    draw(pair, None, None)
    reading = pair.measure(10**8)
    assert not reading.singles and reading.counts == pytest.approx(1e7 * 0.25 / 27, rel=0.03)


@pytest.mark.parametrize(
    "flaw",
    [
        {"two_pi_level": 213},
        {"panel_nonlinearity": 0.5},
        {"crosstalk_px": 0.5},
        {"flicker_rad": 0.5},
        {"aberration_rad": 0.2},
        {"fibre_waist_error": 0.1},
        {"mode_efficiency_spread": 0.1},
    ],
    ids=str,
)
def test_each_flaw_changes_the_counts(flaw, make, rng):
    kets, found = random_kets(rng, 4, 3), []
    for keys in (NO_FLAWS, NO_FLAWS | flaw):
        bench = make(modes="oam", **keys)
        found.append(rates_hz(bench, bench.encoding.projecting(light(bench, KET), kets)))
    assert 0.02 < abs(found[1] - found[0]).max() / found[0].max() < 0.6


def test_each_panel_has_its_own_curve_which_a_phase_table_undoes(make, tmp_path):
    keys = NO_FLAWS | {"two_pi_level": 213, "panel_nonlinearity": 0.22}
    layout = {"regions": {"measurement": {"panel": 2}}}
    bench = make({}, layout, **keys)
    curves = [bench.true_phase_rad(panel) for panel in range(2)]
    assert all(abs(np.interp(2 * np.pi, own, range(256)) - 213) < 7 for own in curves)
    assert abs(curves[0] - curves[1]).max() > 0.01
    rows = "".join(f"{grey},{phase}\n" for grey, phase in enumerate(curves[0]))
    (tmp_path / "curve.csv").write_text("grey,phase_rad\n" + rows)
    tabled = make({}, layout | {"phase_table": "curve.csv"}, **keys)
    assert infidelity(tabled) < 1e-3 < infidelity(bench)


@pytest.mark.parametrize("modes", ["slits", "oam"])
def test_a_correction_undoes_the_panels_wavefront(modes, make, tmp_path):
    keys = NO_FLAWS | {"wavefront_error_rad": 2, "modes": modes}
    wavefront = (bench := make(**keys)).true_wavefront_rad(0)
    assert wavefront.std() == pytest.approx(2, rel=0.1)
    np.save(tmp_path / "flat.npy", -wavefront)
    assert infidelity(make({}, {"correction": "flat.npy"}, **keys)) < 1e-3 < infidelity(bench) / 10


def test_the_wave_benchs_beams_stay_where_they_are(make):
    keys = NO_FLAWS | {"simulator": "wave", "modes": "oam"}
    centres = (bench := make({}, {"waist": "0.24 mm"}, **keys)).true_centres_px
    for region in bench.setup.holograms.regions:
        assert 5 <= np.hypot(*np.subtract(centres[region.name], region.centre_px)) <= 15
    regions = {name: {"centre_px": list(centre)} for name, centre in centres.items()}
    aligned = make({}, {"waist": "0.24 mm", "regions": regions}, **keys)
    assert aligned.true_centres_px == centres
    assert infidelity(aligned) < 1e-3 < infidelity(bench) / 5
    given = make(**keys, true_centres_px={"measurement": [380, 120]}).true_centres_px
    assert given == centres | {"measurement": (380, 120)}


def test_light_that_comes_too_soon_meets_the_previous_picture(make):
    bench = make(**NO_FLAWS, settling_time="0 s")
    bench.show(bench.encoding.open())
    bench.set_attenuators()
    bench.setup.clock.sleep(1)
    open_hz = rate_hz(bench)
    bench.show(bench.encoding.dark())
    assert rate_hz(bench) == pytest.approx(open_hz, rel=0.01)
    bench.setup.clock.sleep(0.1)
    assert rate_hz(bench) == 0


def test_a_resumed_run_draws_the_counts_that_it_would_have(tmp_path):
    keys = {"source_state": [0, 1, "1j", 0], "true_centres_px": {"a": [125, 130]}}
    path = config(tmp_path, QUBITS | {"rounds": 1}, simulator="wave", **keys)
    whole = labtomo.acquire(path, tmp_path / "whole.h5")
    with pytest.raises(KeyboardInterrupt):
        labtomo.acquire(path, tmp_path / "cut.h5", progress=stop_after(9))
    resumed = labtomo.acquire(path, tmp_path / "cut.h5", resume=True)
    assert points(resumed)["counts"].tolist() == points(whole)["counts"].tolist()


@pytest.mark.parametrize(
    ("experiment", "keys", "words"),
    [
        ({}, {"source_mixing": 0.1}, "prepare: false"),
        ({}, {"crosstalk_px": 1}, "unknown key"),
        ({}, {"source": "pulsed", "photons_per_second": 1}, "does not go with"),
        (PAIR, {"source_state": [1, 0]}, "must list 9 amplitudes"),
        (PAIR, {"source_state": [0] * 9}, "not all of them 0"),
        (PAIR, {"outside_modes": 1}, "modes: oam"),
        (PAIR, {"heralds_per_second": 1e7}, "delete heralds_per_second"),
        (PAIR, {"simulator": "wave", "true_centres_px": {"c": [1, 1]}}, "no region 'c'"),
        (PAIR, {"simulator": "wave", "true_centres_px": {"b": [1, 1]}}, "outside the window of b"),
        (PAIR, {"simulator": "wave", "misalignment_px": 900}, "misalignment_px puts the beam"),
    ],
)
def test_keys_that_make_no_sense_are_refused(experiment, keys, words, make):
    with pytest.raises(InputError, match=words):
        make(experiment, **keys)


def test_the_emulators_refuse_holograms(tmp_path):
    served = emulate(config(tmp_path), tmp_path / "wired.yaml")
    with pytest.raises(InputError, match=r"cannot draw holograms.*labtomo acquire"), served:
        pass


def test_editors_offer_each_encodings_own_keys():
    validator = Draft202012Validator(labtomo.config_schema())
    for key, own in (("two_pi_level", "grating"), ("blur_px", "amplitude-phase")):
        for encoding in ("grating", "amplitude-phase"):
            bench = {"simulator": "wave", "encoding": encoding, key: 50 if own == "grating" else 1}
            assert validator.is_valid(QUTRIT | {"bench": bench}) == (encoding == own)
