"""The two forms of Quantum-Tomography, against counts worked out here one detector at a time."""

import json
from itertools import product

import numpy as np
import pytest
from forms import KETS, PAIRS, assert_state, chance, count, load

from labtomo import InputError

PORTS = {"H": "HV", "D": "DA", "R": "RL"}
LEAKS = np.array([[[0.9, 0.03], [0.1, 0.97]], [[0.99, 0.2], [0.01, 0.8]]])
EFFICIENCY, WINDOW_NS = [1, 0.8, 0.7, 1.1], [3, 4, 5, 6]


def settings():
    """Each one's name, time, intensity, outcomes, singles by qubit and port, and coincidences."""
    for n, (a, b) in enumerate(product(PORTS, repeat=2)):
        seconds, intensity = 1 + n % 4, 1 + n / 20
        outcomes = [x + y for x in PORTS[a] for y in PORTS[b]]
        ideal = np.array([chance(outcome) for outcome in outcomes])
        square = ideal.reshape(2, 2)
        singles = (3e6 * seconds * np.array([square.sum(axis=1), square.sum(axis=0)])).round()
        counts = 1e6 * seconds * intensity * np.kron(*LEAKS) @ ideal * EFFICIENCY
        counts += np.outer(*singles).ravel() * WINDOW_NS * 1e-9 / seconds
        yield a + b, seconds, intensity, outcomes, singles, counts.round()


def row(pair):
    return [1, 0, 0, count(pair), *KETS[pair[0]].tolist(), *KETS[pair[1]].tolist()]


ROWS = [row(pair) for pair in PAIRS]
PYTHON = f"import numpy as np\ntomo_input = np.array({ROWS})\n".replace("], [", "],\n [")


@pytest.mark.parametrize("order", ["C", "F"])
def test_tomo_input_with_every_correction(order, tmp_path):
    rows = [
        [seconds, *singles.ravel(order), *counts, *KETS[name[0]], *KETS[name[1]]]
        for name, seconds, _, _, singles, counts in settings()
    ]
    (tmp_path / "bell_conf.txt").write_text(
        f"conf['NQubits'] = 2\nconf['Crosstalk'] = {np.kron(*LEAKS).tolist()}\n"
        f"conf['Window'] = {WINDOW_NS}\nconf['Efficiency'] = {EFFICIENCY};\nconf['Beta'] = 0"
    )
    text = f"tomo_input={np.array(rows).tolist()}\nintensity={[s[2] for s in settings()]}"
    dataset = load(tmp_path, text, "bell_data.txt")
    assert_state(dataset)
    assert dict(dataset.notes)["used"] == "times, intensity, efficiency, crosstalk"
    assert not load(tmp_path, text, "bell_data.txt", window_s=0).measurements.background.any()
    off = load(tmp_path, text + "\nconf.DoDriftCorrection = 'no';", "bell_data.txt")
    assert "intensities differ, but were not used" in off.warnings[0]


@pytest.mark.parametrize("start", [0, 1])
def test_json_with_every_correction(start, tmp_path):
    data = [
        {
            "basis": list(outcome),
            "integration_time": seconds,
            "relative_intensity": intensity,
            "counts": [singles[0, k // 2], singles[1, k % 2], counts[k]],
            "detectors_used": [start + k // 2 * 2, start + 1 + k % 2 * 2],
        }
        for _, seconds, intensity, outcomes, singles, counts in settings()
        for k, outcome in enumerate(outcomes)
    ]
    tables = np.zeros((2, 4, 4))
    tables[:, [0, 0, 2, 2], [1, 3, 1, 3]] = EFFICIENCY, WINDOW_NS
    file = {
        "n_qubits": 2,
        "n_detectors_per_qubit": 2,
        "measurement_states": {name: [str(2 * x) for x in ket] for name, ket in KETS.items()},
        "relative_efficiency": tables[0].tolist(),
        "coincidence_window": tables[1].tolist(),
        "crosstalk": LEAKS.tolist(),
        "data": data[::-1],
    }
    assert_state(load(tmp_path, json.dumps(file), "data.json"))
    del data[3]["integration_time"]
    with pytest.raises(InputError, match="entry 33 of data: integration_time is missing"):
        load(tmp_path, json.dumps(file), "data.json")


def test_json_states_may_be_matrices(tmp_path):
    blurred = {n: 0.8 * np.outer(k, k.conj()) + 0.1 * np.eye(2) for n, k in KETS.items()}
    rho = np.array([[0.7, 0.2 - 0.3j], [0.2 + 0.3j, 0.3]])
    file = {
        "n_qubits": 1,
        "measurement_states_per_qubit": [{n: m.astype(str).tolist() for n, m in blurred.items()}],
        "data": [
            {"basis": [n], "counts": [1e6 * np.trace(m @ rho).real]} for n, m in blurred.items()
        ],
    }
    assert_state(load(tmp_path, json.dumps(file), "data.json"), rho)


@pytest.mark.parametrize(
    "text",
    [
        PYTHON,
        "% day 2\ntomo_input = [" + ";\n".join(" ".join(map(str, r)) for r in ROWS) + "];",
        "\n".join(",".join(map(str, r)) for r in ROWS),
        json.dumps({"tomo_input": [[str(x) for x in r] for r in ROWS]}),
    ],
    ids=["python", "matlab", "bare", "json"],
)
def test_tomo_input_as_it_is_written(text, tmp_path):
    assert_state(load(tmp_path, text, "input.txt"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tomo_input = [[1, 0, open('made', 'w'), 1, 0]]", "line 1: .*not a plain number"),
        (PYTHON.replace("]])", "]]) * 2"), "only plain numbers"),
        (PYTHON.replace("[1, 0, 0,", "[1, 0,", 2), "line 4: .*8 numbers where the first row has 7"),
        (PYTHON[:-3], "a bracket is left open"),
        (PYTHON + PYTHON, "line 39: .*a second time"),
        (PYTHON + "conf['NDetectors'] = 2", "NDetectors is 1, but conf says otherwise"),
        (PYTHON + "intensity = [1, 2]", "intensity has 2 values; give 36"),
        ("tomo_input = [[1, 2, 3]]", "a row needs the time"),
    ],
    ids=lambda value: value[-20:],
)
def test_bad_tomo_input_is_refused_and_never_run(text, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=f"input.txt.*{message}"):
        load(tmp_path, text, "input.txt")
    assert not (tmp_path / "made").exists()
