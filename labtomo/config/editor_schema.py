"""A JSON Schema of the experiment file, for completion and checks in editors."""

from typing import Any

from labtomo.config.bench import ROLES, USUAL_ENCODING
from labtomo.config.keys import ExperimentConfig
from labtomo.support.system.plugins import installed, plugins

Schema = dict[str, Any]
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


def config_schema() -> Schema:
    """The JSON Schema of an experiment file, with the keys of every installed simulator and
    driver.
    """
    schema = ExperimentConfig.model_json_schema()
    definitions = schema["$defs"]
    bench = definitions["BenchConfig"]
    kinds = {name: kind(name) for name, kind in plugins("encoding").items()}
    bench["properties"]["encoding"]["enum"] = list(kinds)
    for kind in kinds.values():
        bench["properties"] |= _keys(kind, definitions)["properties"]
    bench["properties"]["simulator"]["enum"] = installed("simulator")
    common = dict.fromkeys(bench["properties"], True)
    bench["allOf"] = [_simulators_for(kind, common, definitions) for kind in kinds.values()]
    for role in sorted({*ROLES, *(kind.role for kind in kinds.values())}):
        # A driver whose extra is missing cannot be loaded, so any key passes.
        drivers = {name: _keys(driver, definitions) for name, driver in plugins(role).items()}
        bench["properties"][role] = {
            "type": "object",
            "required": ["driver"],
            "properties": {"driver": {"enum": installed(role)}},
            "allOf": _choices("driver", drivers, {"driver": True}),
        }
    del definitions["DeviceConfig"]
    scheme = schema["properties"]["scheme"]
    by_name = definitions["SchemeConfig"]["properties"]["name"]
    scheme["anyOf"] = [{"$ref": scheme.pop("$ref")}, by_name]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **_tidied(schema)}


def _keys(owner: Any, definitions: Schema) -> Schema:
    """The keys of a kind, a driver or a simulator. Their definitions join the shared ones."""
    schema: Schema = owner.Settings.model_json_schema()
    definitions.update(schema.pop("$defs", {}))
    return schema


def _simulators_for(kind: Any, common: Schema, definitions: Schema) -> Schema:
    """The rule for the keys of each simulator on one kind of bench."""
    simulators = {
        name: _keys(kind.simulator(simulator) or simulator, definitions)
        for name, simulator in plugins("simulator").items()
    }
    chosen: Schema = {"properties": {"encoding": {"const": kind.name}}}
    if kind.name != USUAL_ENCODING:
        chosen["required"] = ["encoding"]
    return {"if": chosen, "then": {"allOf": _choices("simulator", simulators, common)}}


def _choices(key: str, backends: dict[str, Schema], common: Schema) -> list[Schema]:
    return [
        {
            "if": {"properties": {key: {"const": name}}, "required": [key]},
            "then": own | {"properties": common | own["properties"]},
        }
        for name, own in backends.items()
    ]


def _tidied(schema: Any) -> Any:
    """With standard bounds, and no defaults: an editor would insert them without their units."""
    if isinstance(schema, dict):
        kept = {key: item for key, item in schema.items() if key != "default"}
        return {_BOUNDS.get(key, key): _tidied(item) for key, item in kept.items()}
    return [_tidied(item) for item in schema] if isinstance(schema, list) else schema
