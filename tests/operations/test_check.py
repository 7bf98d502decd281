import pytest
from helpers import write_config
from wiring import dead_address, wired

from labtomo.operations.check import check

HALVED = {"load": "high-impedance"}  # the emulated cable ends in 50 ohm


def problems(path, **options):
    return {finding.subject: finding.text for finding in check(path, **options) if not finding.ok}


@pytest.mark.parametrize("model", ["sr400", "keysight-53230a"])
def test_a_sound_bench_is_named_lit_and_left_dark(model, tmp_path, cli):
    with wired(tmp_path, model) as lab:
        show, pictures = lab.rig.world.show, []
        lab.rig.world.show = lambda frames: (pictures.append(frames), show(frames))
        done = cli("check", lab.path)
        assert not lab.rig.world.light_on
    assert done.status == 0
    for words in ("33511B", model[-5:].upper(), "FPGA", "dark", "bright", "ready"):
        assert words in done.out
    bars = [(frame[0, 1:] > frame[0, :-1]).sum() for frame in pictures[0]]
    assert bars == [1, 2, 3, 4]


@pytest.mark.parametrize("dimension", [2, 3, 15])
def test_a_simulator_passes(dimension, tmp_path):
    assert not problems(write_config(tmp_path, dimension=dimension, state=[1] * dimension))


def test_every_wrong_port_is_listed(tmp_path, cli):
    with dead_address() as address:
        edits = {"aom": {"address": address}, "slm": {"address": "/dev/null/absent"}}
        with wired(tmp_path, edits=edits) as lab:
            done = cli("check", lab.path)
    assert done.status == 3
    assert [line[:3] for line in done.out.splitlines()] == ["FIX", "ok ", "FIX"]
    assert f"{address}: no connection" in done.out
    assert "LIGHT" not in done.err


def test_swapped_addresses_leave_the_other_instrument_alone(tmp_path):
    with wired(tmp_path, "keysight-53220a") as lab:
        aom, counter = (lab.sections[role]["address"] for role in ("aom", "counter"))
        text = lab.path.read_text()
        lab.path.write_text(text.replace(aom, "?").replace(counter, aom).replace("?", counter))
        lab.rig.counter.state["samples"] = 77
        found = problems(lab.path)
        assert lab.rig.counter.state["samples"] == 77
    assert "calls itself 'Agilent Technologies,53220A" in found["AOM"]
    assert "33511B" in found["counter"]


@pytest.mark.parametrize(
    ("model", "edits", "subject", "cure"),
    [
        (
            "sr400",
            {"aom": HALVED, "counter": {"trigger_level": "2 V"}},
            "counting",
            "trigger_level",
        ),
        ("keysight-53220a", {"aom": HALVED}, "counting", "trigger for 0 of 500"),
        ("sr400", {"counter": {"gate_delay": "12 us"}}, "bright", "no light"),
        ("keysight-53220a", {"counter": {"threshold": "4 V"}}, "bright", "no light"),
        ("sr400", {"max_count_rate": "2 /s"}, "counting", "attenuators"),
        ("sr400", {"geometry": {"panel_size_px": [1024, 768]}}, "SLMs", "panel_size_px"),
    ],
)
def test_it_says_what_to_fix(model, edits, subject, cure, tmp_path):
    with wired(tmp_path, model, timeout="1 s", edits=edits) as lab:
        found = problems(lab.path)
    assert list(found) == [subject]
    assert cure in found[subject]


def test_stray_light_and_a_dead_panel_are_told_apart(tmp_path):
    with wired(tmp_path) as lab:
        world, show = lab.rig.world, lab.rig.world.show
        world.show = lambda frames: show([*frames[:3], 0 * frames[3]])
        assert list(problems(lab.path)) == ["SLM4"]
        world.clicks = lambda pulses: pulses
        assert "stray light" in problems(lab.path)["bright"]


@pytest.mark.parametrize("option", [("--pulses", 0), ("--hold", "nan"), ("--hold", -1)])
def test_bad_options(option, tmp_path, cli):
    assert cli("check", write_config(tmp_path), *option).status == 2


def test_a_phase_panel_that_hardly_moves_by_mid_range_passes(tmp_path):
    rows = "".join(f"{grey},1,{3.8 * (grey / 255) ** 3}\n" for grey in range(256))
    (tmp_path / "late.csv").write_text(f"grey,amplitude,phase_rad\n{rows}")
    bench = {"simulator": "realistic", "phase_panel_response": "late.csv"}
    findings = check(write_config(tmp_path, bench=bench), placement=False)
    assert all(finding.ok for finding in findings)
    assert "grey 224" in findings[-1].text
