"""`check` and `show` on benches with holograms."""

import re
from dataclasses import replace

import pytest
from hologram_lab import bench_for, lab

from labtomo.cli.display.rate_screen import plain_line
from labtomo.operations import check as checking
from labtomo.operations import show as showing


def problems(path, **options):
    return {each.subject: each.text for each in checking.check(path, **options) if not each.ok}


@pytest.mark.parametrize(("layout", "modes"), [("two", "oam"), ("one", "slits"), ("pair", "oam")])
def test_a_sound_bench_is_ready_in_its_own_words(layout, modes, tmp_path, cli):
    quick = ["--no-placement"] * (layout == "pair")  # plain gratings give this pair nothing
    done = cli("check", lab(tmp_path, layout, modes, simulator="realistic"), *quick)
    assert done.status == 0 and ("from its place" in done.out) == (not quick)
    assert not re.search(r"slit|SLM\d|polariser|AOM", done.out)
    assert done.out.count("singles") == 2 * (layout == "pair")


@pytest.mark.parametrize("layout", ["two", "one", "pair"])
def test_holograms_out_of_place_are_sent_to_align(layout, tmp_path):
    found = problems(lab(tmp_path, layout))
    assert (
        list(found) == ["placement"] and "out of place; run 'labtomo align'" in found["placement"]
    )


def test_a_wrong_mirror_is_sent_to_align(tmp_path, monkeypatch):
    path = lab(tmp_path, "two", simulator="realistic")
    bench_for(monkeypatch, checking, path, measurement=True)
    assert "wrong way round" in problems(path)["placement"]


def test_no_light_is_not_blamed_on_parts_that_are_not_there(tmp_path):
    text = problems(lab(tmp_path, "two", "oam", efficiency=0))["bright"]
    assert "no light" in text and not re.search(r"slit|SLM\d|AOM|pinhole", text)


def test_only_accidentals_point_to_the_delay(tmp_path, monkeypatch):
    path = lab(tmp_path, "pair")
    bench_for(monkeypatch, checking, path).world.optics.photons_at_pinhole = lambda lag=0: 0.0
    found = problems(path)
    assert list(found) == ["bright"] and "delay" in found["bright"]


def test_exchanged_detectors_are_seen(tmp_path, monkeypatch):
    path = lab(tmp_path, "pair", simulator="realistic")
    bench = bench_for(monkeypatch, checking, path)
    measure = bench.measure
    bench.measure = lambda time: replace(r := measure(time), singles=r.singles[::-1])
    assert "exchange" in problems(path)["a"]


def test_show_gives_a_pairs_singles_and_counts_pairs_without_the_accidentals(tmp_path):
    def shown(pairs_hz, efficiency):
        bench = {"simulator": "ideal", "photons_per_second": pairs_hz, "efficiency": efficiency}
        path = lab(tmp_path, "pair", **bench)
        return showing.show(path, masks="prepared", seconds=0.2, efficiency=efficiency)

    rate, weak = shown(4e7, 0.3), shown(4e6, 0.9)
    assert rate.accidental_hz == pytest.approx(2e-9 * rate.singles_hz[0] * rate.singles_hz[1])
    assert rate.accidental_hz > 0.03 * rate.rate_hz  # enough to matter in the next line
    assert rate.photons_per_pulse == pytest.approx(10 * weak.photons_per_pulse, rel=0.02)
    assert re.search(r"coincidences/s; singles \d+ and \d+ /s.* pairs a second", plain_line(rate))
