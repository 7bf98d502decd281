import pytest

from labtomo.errors import InputError
from labtomo.support.text.yaml_tree import read_yaml

LONG = "x" * 30_000


@pytest.mark.parametrize("anchored", [LONG, f"[[{LONG}]]", f"{{? {LONG} : 1}}"], ids=len)
def test_aliases_count_with_the_text_that_they_repeat(anchored, tmp_path):
    path = tmp_path / "a.yaml"
    path.write_text(f"a: &a {anchored}\nb: [{'*a, ' * 9}]")
    assert len(read_yaml(path).data["b"]) == 9
    path.write_text(f"a: &a {anchored}\nb: [{'*a, ' * 99}]")
    with pytest.raises(InputError, match=r"a.yaml, line 2: over the limit of 2,000,000 characters"):
        read_yaml(path)
