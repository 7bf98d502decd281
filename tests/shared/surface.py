"""What a user's program can depend on: Python names, options, config keys and output keys.

Run as a script beside a release of labtomo, it prints that release's list for tests/compatibility.
"""

import inspect
import io
import json
import sys
import tempfile
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path

import numpy as np
import typer
import yaml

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
# Types that the public functions hand out. Their members are public, and their modules are not.
RETURNED = (
    *("Acquisition", "Series", "Prediction", "Progress", "Finding", "Step", "Calibration"),
    *("Process", "MonteCarlo", "ErrorBudget", "Design", "PulseBudget", "Cost", "AlphaMap"),
)
QUBIT = {"dimension": 2, "state": [1, "1j"], "rounds": 2, "bench": {"simulator": "realistic"}}
PAIRS = {"simulator": "ideal", "encoding": "grating", "source": "continuous"}
RUNS = {
    "state": QUBIT,
    "fidelity": QUBIT | {"goal": "fidelity"},
    "process": QUBIT | {"state": None, "process": "identity"},
    "pair": QUBIT
    | {"dimension": 4, "subsystems": [2, 2], "state": "maximally-entangled"}
    | {"bench": PAIRS | {"holograms": {"panel_size_px": [256, 128]}}},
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
            if inspect.isclass(value):
                found |= member_parameters(f"{module}.{name}", value)
    for name in RETURNED:
        found |= member_parameters(name, loaded_class(name))
    return found


def member_parameters(prefix, kind):
    found = {}
    for member in members(kind):
        method = getattr(kind, member, None)
        is_method = callable(method) and inspect.isroutine(method)
        found[f"{prefix}.{member}"] = parameters(method) if is_method else None
    return found


def loaded_class(name):
    modules = [module for key, module in sys.modules.items() if key.startswith("labtomo.")]
    values = (vars(module).get(name) for module in modules)
    [kind] = {value for value in values if getattr(value, "__module__", "").startswith("labtomo")}
    return kind


def duties():
    """The methods that a driver or a simulator must implement."""
    classes = {name: getattr(labtomo.bench, name) for name in MODULES["labtomo.bench"]}
    return {name: sorted(getattr(c, "__abstractmethods__", ())) for name, c in classes.items()}


def options():
    commands = typer.main.get_command(app).commands
    found = list(commands)
    for name, command in commands.items():
        for parameter in command.params:
            flags = [*parameter.opts, *parameter.secondary_opts]
            found += [f"{name} {flag}" for flag in flags if flag[0] == "-"]
    return sorted(found)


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


def key_paths(value, prefix):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{prefix}.{key}"
            yield from key_paths(item, f"{prefix}.{key}")


def printed_json(*arguments):
    with redirect_stdout(io.StringIO()) as printed:
        app([*map(str, arguments), "--json"], standalone_mode=False)
    return json.loads(printed.getvalue())


def header(path):
    return path.read_text(encoding="utf-8-sig").partition("\n")[0].strip().split(",")


def output_keys():
    """The keys of all JSON, the names in exported arrays, and the columns of written tables."""
    found = list(key_paths(labtomo.Failure("a", "b").to_dict(), "failure"))
    found += key_paths(printed_json("design", 2, "--error", 0.01), "design")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for name, keys in RUNS.items():
            config = folder / f"{name}.yaml"
            config.write_text(yaml.safe_dump(keys), encoding="utf-8")
            run = labtomo.acquire(config, folder / f"{name}.h5")
            result = labtomo.reconstruct(run, trials=8, jobs=1)
            found += key_paths(result.to_dict(), name)
            labtomo.export(result, run.with_suffix(".npz"))
            with np.load(run.with_suffix(".npz")) as arrays:
                found += [f"{name}.npz {key}" for key in arrays]
            labtomo.export(result, run.with_suffix(".csv"))
            found += [f"{name}.csv {column}" for column in header(run.with_suffix(".csv"))]
        printed_json("reconstruct", run, "--trials", 0, "--csv", folder / "summary.csv")
        found += [f"--csv {n} {column}" for n, column in enumerate(header(folder / "summary.csv"))]
    return sorted(found)


if __name__ == "__main__":
    parts = (python, duties, options, config_keys, output_keys)
    text = json.dumps({part.__name__: part() for part in parts}, sort_keys=True)
    print(text.replace(', "labtomo.', ',\n"labtomo.').replace('], "', '],\n"'))
