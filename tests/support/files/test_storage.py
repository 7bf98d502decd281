import os

import pytest

from labtomo import InputError
from labtomo.support.files.storage import publish


@pytest.mark.parametrize("has_links", [True, False])
def test_publishing_never_replaces_and_leaves_no_litter(has_links, tmp_path, monkeypatch):
    def no_link(*_):
        raise PermissionError

    if not has_links:
        monkeypatch.setattr(os, "link", no_link)
    publish(tmp_path / "file", b"first")
    with pytest.raises(InputError, match="already exists"):
        publish(tmp_path / "file", b"second")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"first"]
