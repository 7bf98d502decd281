import json

import pytest
import yaml
from helpers import QUTRIT, ROOT
from jsonschema import Draft202012Validator

from labtomo.config.editor_schema import config_schema


@pytest.fixture(scope="module")
def validator():
    return Draft202012Validator(config_schema())


def test_the_command_prints_a_valid_schema_with_help(cli):
    schema = json.loads(cli("schema").out)
    Draft202012Validator.check_schema(schema)
    assert "slits" in schema["properties"]["dimension"]["description"]


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*.yaml")), ids=lambda path: path.name)
def test_every_example_passes(path, validator):
    config = yaml.safe_load(path.read_text("utf-8"))
    experiment = config if "dimension" in config else QUTRIT | {"bench": config}
    assert not list(validator.iter_errors(experiment))


@pytest.mark.parametrize(
    ("keys", "valid"),
    [
        ({"scheme": "multiply-symmetric", "pulses_per_round": "6e4"}, True),
        ({"round": 3}, False),
        ({"dimension": 65}, False),
        ({"bench": {"simulator": "ideal", "sead": 1}}, False),
        ({"bench": {"simulator": "idael"}}, False),
        ({"bench": {"counter": {"driver": "sr401"}}}, False),
    ],
    ids=str,
)
def test_it_knows_the_keys(keys, valid, validator):
    assert validator.is_valid(QUTRIT | {"bench": "bench.yaml"} | keys) == valid
