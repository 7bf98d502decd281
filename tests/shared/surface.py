"""What a user's program can depend on: Python names, command-line options and config keys."""

import inspect
from importlib import import_module

import typer

import labtomo
from labtomo.cli import app

MODULES = {
    "labtomo": labtomo.__all__,
    "labtomo.bench": import_module("labtomo.bench").__all__,
    "labtomo.config.fields": [
        *("Section", "quantity", "Text", "Whole", "Number", "Metres", "Seconds", "Hertz"),
        *("Volts", "RelativePath", "Amplitudes"),
    ],
    "labtomo.drivers.link": ["Link", "Linked", "LinkSettings"],
}


def parameters(function):
    """[name, kind, has a default] for each parameter."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [[p.name, p.kind.name, p.default is not p.empty] for p in found]


def members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("labtomo")]
    names = {name for base in ours for name in [*vars(base), *inspect.get_annotations(base)]}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def python():
    """The parameters of every public name and class member; None for what is not called."""
    found = {}
    for module, names in MODULES.items():
        for name in names:
            value = getattr(import_module(module), name)
            called = inspect.isfunction(value) or inspect.isclass(value)
            found[f"{module}.{name}"] = parameters(value) if called else None
            for member in members(value) if inspect.isclass(value) else ():
                method = getattr(value, member, None)
                own = parameters(method) if callable(method) and inspect.isroutine(method) else None
                found[f"{module}.{name}.{member}"] = own
    return found


def duties():
    """The methods that a driver or a simulator must implement."""
    classes = {name: getattr(labtomo.bench, name) for name in MODULES["labtomo.bench"]}
    return {name: sorted(getattr(c, "__abstractmethods__", ())) for name, c in classes.items()}


def options():
    commands = typer.main.get_command(app).commands
    flags = ((name, p.opts) for name, command in commands.items() for p in command.params)
    return sorted(f"{name} {flag}" for name, opts in flags for flag in opts if flag[0] == "-")


def config_keys():
    """Each key as `Section.key`. A backend's section has the title of its settings."""

    def walk(schema, title):
        if isinstance(schema, dict):
            title = schema.get("title", title) if "properties" in schema else title
            yield from (f"{title}.{key}" for key in schema.get("properties", ()))
        if isinstance(schema, dict | list):
            for item in schema.values() if isinstance(schema, dict) else schema:
                yield from walk(item, title)

    return sorted(set(walk(labtomo.config_schema(), "")))
