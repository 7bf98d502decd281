import pytest
from helpers import write_config

import labtomo


def test_instruments_in_use_are_left_alone(tmp_path):
    wired = tmp_path / "wired.yaml"
    with labtomo.emulate(write_config(tmp_path), wired):
        with labtomo.dry_run(wired).bench.reserved():
            for command in (labtomo.check, lambda path: labtomo.acquire(path, tmp_path / "run.h5")):
                with pytest.raises(labtomo.InstrumentError, match="another labtomo is using"):
                    command(wired)
        assert labtomo.check(wired, hold_s=0)[0].ok
