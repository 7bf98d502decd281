import matplotlib
import pytest

from labtomo import InputError
from labtomo.support.plotting import figure_bytes, new_figure, save_figure, styled


@styled()
def drawing(title=""):
    figure = new_figure(2)
    axes = figure.subplots()
    axes.semilogy([1e-5, 1e6])
    axes.set_title(title)
    return figure


@pytest.mark.parametrize(
    ("suffix", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml"), ("PNG", b"\x89PNG")]
)
def test_the_suffix_gives_the_format_and_nothing_is_overwritten(tmp_path, suffix, start):
    path = tmp_path / f"figure.{suffix}"
    save_figure(drawing(), path)
    assert path.read_bytes().startswith(start)
    with pytest.raises(InputError, match="already exists"):
        save_figure(drawing(), path)


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.pdf, \.svg or \.png"):
        save_figure(drawing(), tmp_path / "figure.jpg")


def test_no_text_is_mathtext_and_the_users_settings_are_neither_used_nor_changed():
    with matplotlib.rc_context({"text.usetex": True}):
        figure = drawing(r"$\nonsense{$ 光子")
        figure_bytes(figure, "svg")
        assert matplotlib.rcParams["text.usetex"]
        assert matplotlib.rcParams["text.parse_math"]
    labels = {label.get_text() for label in figure.axes[0].get_yticklabels()}
    assert labels & {"10⁻³", "10⁻⁴", "10⁻⁵"}
    assert not any("$" in label for label in labels)
