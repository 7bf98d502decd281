"""A JSON Schema of the experiment file, for completion and checks in editors."""

from contextlib import suppress
from importlib.metadata import entry_points
from typing import Any

from pydantic import BaseModel

from labtomo.config.bench import ROLES
from labtomo.config.keys import ExperimentConfig

Schema = dict[str, Any]
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


def config_schema() -> Schema:
    """The JSON Schema of an experiment file, with the keys of every installed simulator and
    driver.
    """
    schema = ExperimentConfig.model_json_schema()
    definitions = schema["$defs"]
    bench = definitions["BenchConfig"]
    common = dict.fromkeys(bench["properties"], True)
    simulators = _backends("simulator", definitions)
    bench["properties"]["simulator"]["enum"] = list(simulators)
    bench["allOf"] = _choices("simulator", simulators, common)
    grating = {"properties": {"encoding": {"const": "grating"}}, "required": ["encoding"]}
    with_holograms = _choices("simulator", _backends("simulator", definitions, True), common)
    for usual, other in zip(bench["allOf"], with_holograms, strict=True):
        usual["then"] = {"if": grating, "then": other["then"], "else": usual["then"]}
    for role in ROLES:
        drivers = _backends(role, definitions)
        bench["properties"][role] = {
            "type": "object",
            "required": ["driver"],
            "properties": {"driver": {"enum": list(drivers)}},
            "allOf": _choices("driver", drivers, {"driver": True}),
        }
    del definitions["DeviceConfig"]
    scheme = schema["properties"]["scheme"]
    by_name = definitions["SchemeConfig"]["properties"]["name"]
    scheme["anyOf"] = [{"$ref": scheme.pop("$ref")}, by_name]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **_tidied(schema)}


def _backends(role: str, definitions: Schema, holograms: bool = False) -> dict[str, Schema]:
    """Each backend's own keys, by name. Their definitions are added to the shared ones."""
    found: dict[str, Schema] = {}
    for entry in sorted(entry_points(group=f"labtomo.{role}s"), key=lambda entry: entry.name):
        found[entry.name] = {"properties": {}}
        with suppress(ImportError):  # its extra is missing, so any key passes
            backend = entry.load()
            if holograms:
                backend = backend.with_holograms() or backend
            settings: type[BaseModel] = backend.Settings
            found[entry.name] = settings.model_json_schema()
            definitions.update(found[entry.name].pop("$defs", {}))
    return found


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
