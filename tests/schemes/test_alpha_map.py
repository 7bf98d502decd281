import pytest

from labtomo.schemes.alpha_map import alpha_map


def test_the_map_holds_the_papers_values_and_draws_them(tmp_path):
    grid = alpha_map(6)
    for radius, angle_pi, expected in ((0.4, 1.7, 7.796), (0.8, 0.36, 6.848), (0.5, 0.5, 8.946)):
        cell = grid.alpha_abs.tolist().index(radius), grid.alpha_arg_pi.tolist().index(angle_pi)
        assert grid.condition_number[cell] == pytest.approx(expected, abs=1e-3)
    assert grid.best["condition_number"] == grid.condition_number.min() < 6.848
    grid.save(tmp_path / "map.svg")
    assert "the paper's" in (tmp_path / "map.svg").read_text(encoding="utf-8")
