import pytest
from helpers import write_config

import labtomo
from labtomo.benches.four_panels.placement import check_placement, placement_duration_s


def findings(folder, **keys):
    config = write_config(folder, dimension=6, state="psi3", bench={"simulator": "wave"} | keys)
    with labtomo.dry_run(config).bench as bench:
        bench.show(bench.encoding.open())
        bench.set_attenuators()
        found = list(check_placement(bench))
    assert bench.setup.clock.now_s() <= placement_duration_s(bench.setup) <= 8 * 60
    return found


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"true_offsets_px": [1, 0, 0, 0], "shift_px": 0}, "SLM3: it is"),
        ({"true_offsets_px": [0, 0, 24, 0]}, "SLM3: it"),
        ({"true_offsets_px": [0, 2, 0, 0]}, "SLM2: it is"),
        ({"true_offsets_px": [0, 0, 0, -6]}, "SLM4: it is mirrored, or out of place by whole"),
        ({"true_mirrors": [False, True, False, False]}, "SLM2: it is mirrored"),
        ({"true_mirrors": [False, False, True, False]}, "SLM3: it is mirrored"),
        ({"cabling": [1, 2, 4, 3]}, "the video cables are swapped"),
    ],
)
def test_the_faulty_panel_alone_is_named(keys, words, tmp_path):
    (problem,) = [finding.text for finding in findings(tmp_path, **keys) if not finding.ok]
    assert problem.startswith(words)


def test_a_bench_in_place_passes_and_a_dim_one_is_not_judged(tmp_path):
    assert ["from SLM1's slits" in finding.text for finding in findings(tmp_path)] == [True] * 3
    (dim,) = findings(tmp_path, photons_per_pulse=0.01)
    assert dim.ok
    assert "too few counts to judge" in dim.text


def test_check_sends_the_technician_to_align(tmp_path, cli):
    bench = {"simulator": "wave", "true_mirrors": [False, False, True, False]}
    config = write_config(tmp_path, dimension=6, state="psi3", bench=bench)
    done = cli("check", config)
    assert done.status == 3
    assert "run 'labtomo align'" in done.out
    assert cli("check", config, "--no-placement").status == 0
