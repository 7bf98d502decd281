import re
import tracemalloc

import numpy as np
import pytest
from forms import KETS, PAIRS, RHO, assert_state, count, lines, load
from helpers import QUTRIT
from yaml import safe_dump

import labtomo
from labtomo import InputError
from labtomo.support import limits

AXIS = dict(zip("HVDARL", ["Z0", "Z1", "X0", "X1", "Y0", "Y1"], strict=True))
SIGNS = dict(zip("HVDARL", ["0", "1", "+", "-", "+i", "-i"], strict=True))
PLAIN = lines("label,counts", lambda p: f"{p},{count(p)}")
MATRIX = lines("A\\B,H,V,D,A,R,L", lambda a: a + "".join(f",{count(a + b)}" for b in KETS), KETS)


def time(pair):
    return 1 + PAIRS.index(pair) % 5


def pauli(pair):
    (a, first), (b, second) = AXIS[pair[0]], AXIS[pair[1]]
    return a + b, first + second


def timed(header, cell):
    return lines(f"label,counts,{header}", lambda p: f"{p},{count(p) * time(p)},{cell(time(p))}")


def amplitudes(pair):
    return ",".join(str(x) for letter in pair for x in KETS[letter])


def by_outcome(bases):
    pairs = {pauli(pair): pair for pair in PAIRS}
    shots = 1_000_003 * (1 + bases.count("X"))
    return bases + "".join(f",{count(pairs[bases, b], shots)}" for b in ("00", "01", "10", "11"))


FORMS = {
    "labels": PLAIN,
    "no header": PLAIN.split("\n", 1)[1],
    "title and no header": "Bell state of day 2\n" + PLAIN.split("\n", 1)[1],
    "spaces": "# " + PLAIN.replace(",", "  "),
    "pandas": PLAIN.replace("label", ""),
    "kets": lines("State;Coincidences", lambda p: f"|{p[0]}>|{p[1].lower()}>;{count(p)}"),
    "dashes": lines("basis,CC", lambda p: f"{p[0]}-{p[1]},{count(p)}"),
    "signs": lines("setting,counts", lambda p: f"{SIGNS[p[0]]} {SIGNS[p[1]]},{count(p)}"),
    "a column a photon": lines("Alice,Bob,counts", lambda p: f"{p[0]},{p[1]},{count(p)}"),
    "short names": lines("A\tB\tCoinc.\tAcc.", lambda p: f"{p[0]}\t{p[1]}\t{count(p) + 99}\t99"),
    "a column a photon, no header": lines("", lambda p: f"{p[0]},{p[1]},{count(p)}"),
    "equals signs": lines("Time: 5 s", lambda p: f"{p} = {count(p)}"),
    "both": lines("pol 1,pol 2,pair,counts", lambda p: f"{p[0]},{p[1]},{p},{count(p)}"),
    "a ket a photon": lines("a_0,a_1,b_0,b_1,counts", lambda p: f"{amplitudes(p)},{count(p)}"),
    "a ket a cell": lines(
        "ket_1,ket_2,counts", lambda p: f'"[{amplitudes(p[0])}]","[{amplitudes(p[1])}]",{count(p)}'
    ),
    "matrix": MATRIX,
    "matrix without a corner": MATRIX.replace("A\\B,", "").replace(",", " "),
    "one row": f"{','.join(PAIRS)}\n{','.join(str(count(p)) for p in PAIRS)}",
    "on its side": "\n".join(
        map(",".join, zip(*(r.split(",") for r in timed("time", str).split()), strict=True))
    ),
    "with errors": lines("label,C1,C2,C4,rate (#/s),t", lambda p: f"{p},1,2,3,{count(p)}+/-1.5,1"),
    "pauli": lines("basis,outcome,counts", lambda p: f"{','.join(pauli(p))},{count(p)}"),
    "pauli without leading zeros": lines(
        "basis,bits,counts", lambda p: f"{pauli(p)[0]},{int(pauli(p)[1])},{count(p)}"
    ),
    "pauli with uneven shots": lines(
        "basis,00,01,10,11", by_outcome, [a + b for a in "XYZ" for b in "XYZ"]
    ),
    "integration time": timed("Integration Time (ms)", lambda t: 100 * t),
    "units": timed("time", lambda t: f"{t} min" if t % 2 else f"{60 * t}s"),
    "clock": timed("duration", lambda t: f"00:0{t // 2}:{t % 2 * 30:02}"),
    "efficiency": timed("efficiency", lambda t: t / 10),
    "rate": lines("label,Coincidences (kHz),t", lambda p: f"{p},{count(p) / 1e3},{time(p)}"),
    "accidentals": lines(
        "label,coincidences,accidentals",
        lambda p: f"{p},{count(p) + 999 * time(p)},{999 * time(p)}",
    ),
    "singles": lines(
        "label,counts,Singles A,Singles B,time/s,window [ns]",
        lambda p: f"{p},{count(p) + 2000 * time(p)},{time(p)}e6,1e6,2,4",
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(form, tmp_path):
    dataset = load(tmp_path, FORMS[form])
    assert_state(dataset)
    assert (dataset.subsystems, dataset.warnings) == ((2, 2), ())


def test_the_convention_is_stated_and_can_be_changed(tmp_path):
    dataset = load(tmp_path, PLAIN, circular="H-iV")
    assert_state(dataset, RHO.conj())
    assert dict(dataset.notes)["convention"].startswith("R = H-iV and L = H+iV")
    assert (dataset.labels, dataset.basis) == (tuple(PAIRS), ("HH", "HV", "VH", "VV"))


def test_options_for_the_rest(tmp_path):
    text = lines("x,y,N1,N2,C,wait", lambda p: f"{p[1]},{p[0]},2e5,1e6,{count(p) + 600},{time(p)}")
    columns = {"label": "y,x", "rate": "c", "singles_a": "N1", "singles_b": "N2", "skip": "wait"}
    dataset = load(tmp_path, text, columns=columns, seconds=2, window_s=3e-9)
    assert_state(dataset)
    assert dataset.measurements.background == pytest.approx(1200)
    assert (dict(dataset.notes)["columns skipped"], dataset.warnings) == ("'wait'", ())
    assert_state(load(tmp_path, re.sub(r"(?m)^.*?,", "", MATRIX)[12:], labels=list(KETS)))
    backwards = lines(
        "basis,bits,counts", lambda p: f"{pauli(p)[0]},{pauli(p)[1][::-1]},{count(p)}"
    )
    assert_state(load(tmp_path, backwards, reverse_bits=True))


def test_crosstalk_for_each_photon_is_modelled_and_exported(tmp_path):
    other = dict(zip("HVDARL", "VHADLR", strict=True))

    def leaky(p):
        first, second = {p[0]: 0.9, other[p[0]]: 0.1}, {p[1]: 0.98, other[p[1]]: 0.02}
        return f"{p},{sum(count(a + b) * first[a] * second[b] for a in first for b in second):.0f}"

    assert_state(load(tmp_path, lines("label,counts", leaky), crosstalk=[0.1, 0.02]))
    for name in ("out.csv", "out.npz", "out.mat"):
        labtomo.export(tmp_path / "counts.csv", tmp_path / name, crosstalk=[0.1, 0.02], trials=0)
        assert_state(labtomo.load(tmp_path / name))


@pytest.mark.parametrize("start", [0, 1])
def test_s_and_j_with_the_experiment_file(start, tmp_path, rng):
    (experiment := tmp_path / "run.yaml").write_text(
        safe_dump(QUTRIT | {"bench": {"simulator": "ideal"}})
    )
    programme, order = labtomo.dry_run(experiment).programme, rng.permutation(9)
    kets = programme.scheme.kets
    text = lines("s,j,counts", lambda n: f"{n // 3 + start},{n % 3 + start},{n}", order)
    dataset = load(tmp_path, text, experiment=experiment)
    assert dataset.measurements.kets == pytest.approx(kets[order])
    assert dataset.target == pytest.approx(programme.state)
    with pytest.raises(InputError, match=r"line 11, column s: '7' is not in the scheme"):
        load(tmp_path, text + "7,1,5", experiment=experiment)
    with pytest.raises(InputError, match="--experiment FILE"):
        load(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (timed("wait", str), "from row to row: 'wait'"),
        (timed("span", lambda t: f"00:00:0{t}"), "from row to row: 'span'"),
        (timed("time", lambda t: f"14:0{t}:00"), "looks like a clock"),
        (lines("t,label,counts", lambda p: f"{PAIRS.index(p)},{p},{count(p)}"), "like a clock"),
        (lines("label,counts", lambda p: f"{p},{10 * count(p)}"), "a multiple of 10"),
        (lines("label,counts", lambda p: f"{p},{count(p)}", sorted(PAIRS * 2)), "repeat exactly"),
        (PLAIN + lines("label,counts", lambda p: f"{p},{count(p) + 1}"), "again in line 38"),
        ("HH,5\n" + PLAIN, "line 1 looks like data"),
        (PLAIN.replace("counts", "value"), "'value' was taken for the counts"),
        (MATRIX.replace(str(count("VD")), "", 1), "1 empty cells"),
        (
            lines("source,label,counts", lambda n: f"s{n // 36},{PAIRS[n % 36]},{n}", range(72)),
            "'source' divides the rows into 2 full sets",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_nothing_is_passed_over_in_silence(text, words, tmp_path):
    (warning,) = load(tmp_path, text).warnings
    assert words in warning


@pytest.mark.parametrize(("rounds", "total"), [(2, 3), (3, 300), (30, 30), (100, 3000)])
def test_honest_rounds_do_not_look_pasted(rounds, total, tmp_path, rng):
    text = lines("label,counts", lambda p: f"{p},{rng.poisson(count(p, total))}", PAIRS * rounds)
    assert not load(tmp_path, text).warnings


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (PLAIN.replace("VD", "VQ"), {}, "line 10: 'VQ' is not a label"),
        (PLAIN.replace("VD", "VDD"), {}, "line 10: 'VDD' names 3 photons"),
        (PLAIN.replace("counts", "rate"), {}, "holds rates.*--seconds T"),
        (PLAIN, {"columns": {"time": "T"}}, "no column 'T'.* are 'label', 'counts'"),
        (PLAIN, {"window_s": 1e-9}, "--column singles_a"),
        (PLAIN, {"reverse_bits": True}, "--reverse-bits does not apply"),
        (timed("time", str), {"seconds": 5}, "--column skip=time"),
        (timed("coincidences", str), {}, "could each be the counts"),
        (timed("backgrund", str), {}, "did you mean 'background'"),
        (timed("duration", lambda t: f"{t} kg"), {}, "line 2, column duration: '1 kg' is not a"),
        (FORMS["a column a photon"].replace("Alice", "source"), {}, "label=FIRST,SECOND"),
        (FORMS["pauli"].rsplit("\n", 2)[0], {}, "YY has no row for 11"),
        ("HH,\n" + FORMS["no header"], {}, "line 1, column column_2: the cell is empty"),
        ("name,H,V,D,R\none,1,2,3,4\ntwo,5,6,7,8", {}, "named 'one, two'"),
        ("angle,counts\n0,5\n45,6\n", {}, "no settings among 'angle', 'counts'.*--labels"),
        ("50\n60\n70\n80\n", {"labels": list("HVD")}, "3 settings, but there are 4"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_show_the_way_out(text, options, message, tmp_path):
    with pytest.raises(InputError, match=f"counts.csv.*{message}"):
        load(tmp_path, text, **options)


def test_too_many_rows_are_refused_before_they_take_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_ROWS", 1000)
    text = "counts,ket_0,ket_1\n" + "10,1,0\n" * 300_000
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="over the limit of 1,000 rows"):
            load(tmp_path, text)
        assert tracemalloc.get_traced_memory()[1] < 4 * len(text)
    finally:
        tracemalloc.stop()


def test_a_basis_gets_the_outcomes_that_never_came(tmp_path):
    text = '{"Z": {"0": 80}, "X": {"0": 21, "1": 19}, "Y": {"0x1": 30, "0x0": 30}}'
    data = load(tmp_path, text, "counts.json").measurements
    assert data.counts.tolist() == [80, 21, 19, 30, 30, 0]
    assert data.exposure.tolist() == [80, 40, 40, 60, 60, 80]
    assert data.kets[[3, 5]] == pytest.approx(np.array([KETS["L"], KETS["V"]]))
