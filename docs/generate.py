"""Write the reference pages that come from the code. Run it as `python docs/generate.py`."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import fields
from importlib.metadata import distribution
from pathlib import Path
from typing import Any, get_args

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

import labtomo
import labtomo.bench
from labtomo.analysis.process import Process
from labtomo.cli import COMMANDS, app
from labtomo.config.keys import ExperimentConfig
from labtomo.events import Event, Finding, Progress
from labtomo.operations.planned_run import Acquisition

Row = tuple[str, ...]

DOCS = Path(__file__).parent
NOTICE = (
    "<!-- docs/generate.py writes this page from the code. Edit the code, and run it again. -->"
)

COMMANDS_HEAD = "This page lists every command with its options."

CONFIG_HEAD = """\
This page lists every key of an experiment file. docs/how-to/experiment-files.md shows how to write
one. You may leave out any key that is not marked as required. The
docs/reference/glossary.md explains words such as round, setting and point."""

PYTHON_HEAD = """\
This page lists the names that `import labtomo` gives you. They keep working in later releases, as
do the events and the modules for drivers at the end of the page. Every other module is internal.
docs/how-to/python.md has examples.

An argument named `config` is the path of an experiment file.
Every path may be a string or a `Path`. The types `Acquisition`, `Finding`, `Process` and `Progress`
are listed because functions hand them to you, and you never need to import them."""

EVENTS_HEAD = """\
A job emits these classes of `labtomo.events`. Each has `to_dict()`, which gives its fields in
JSON's types, with its class under `event`. Later releases may add others, so ignore any that you do
not know."""
DRIVERS_HEAD = """\
A driver, a simulator or a kind of bench builds on these classes of `labtomo.bench`. It may also use
the value types in `labtomo.config.fields` and the connections in `labtomo.drivers.link`.
See docs/how-to/drivers.md."""

# Every model of an experiment file, with its heading. A model lists only the keys that it declares.
SECTIONS = {
    "ExperimentConfig": "## The experiment",
    "SchemeConfig": "### The scheme",
    "Alpha": "### The paper's fiducial",
    "OwnScheme": "### A state with its own scheme",
    "BenchConfig": "## The bench",
    "PanelBenchKeys": "### The panels' driver",
    "FourPanelKeys": "## Four panels",
    "GeometryConfig": "### Geometry",
    "PanelConfig": "### A panel's place",
    "HologramBenchKeys": "## Holograms",
    "HologramsConfig": "### The phase-only panels",
    "HologramKeys": "### Gratings and modes",
    "RegionsConfig": "### Regions",
    "RegionConfig": "### A region's place",
    "DeviceConfig": "## Instruments",
    "LinkSettings": "### Addresses",
    "FpgaSettings": "### Panels: `fpga`",
    "VideoSettings": "### Panels: `video`",
    "Keysight33500Settings": "### AOM: `keysight-33500b`",
    "SR400Settings": "### Counter: `sr400`",
    "Keysight53200Settings": "### Counter: `keysight-53220a`, `keysight-53230a`",
    "SwabianSettings": "### Counter: `swabian`",
    "FunctionSettings": "### Shutter: `python`",
    "FunctionCounterSettings": "### Counter: `python`",
    "IdealSettings": "## Simulators",
    "SampleSettings": "### A sample",
    "LabSettings": "### Both `realistic` and `wave`",
    "RealisticSettings": "### Four panels: `realistic` and `wave`",
    "WaveSettings": "### Four panels: `wave`",
    "IdealHologramSettings": "### Holograms: every simulator",
    "RealisticHologramSettings": "### Holograms: `realistic` and `wave`",
    "WaveHologramSettings": "### Holograms: `wave`",
}
# Their declared defaults stand in for values that depend on the rest of the bench.
COMPUTED_DEFAULTS = {("IdealHologramSettings", "photons_per_second")}
UNITS: dict[str, dict[str, float]] = {
    "s": {"h": 3600, "s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12},
    "m": {"m": 1, "mm": 1e-3, "um": 1e-6, "nm": 1e-9},
    "v": {"V": 1, "mV": 1e-3},
    "hz": {"Hz": 1},
}

GROUPS = {
    "Setting up a bench": "init config_schema show LiveRate check Finding align Alignment "
    "calibrate refit_calibration read_calibration emulate",
    "Planning and measuring": "design plan_pulses alpha_map dry_run Acquisition acquire Progress",
    "Analysing": "reconstruct Result Process reconstruct_archive Failure load Dataset Measurements "
    "fidelity negativity pair_kets write_pair_table write_summary",
    "Reports and exports": "report watch Report export export_masks",
    "Jobs": "Job AcquireJob CalibrateJob AlignJob CheckJob ShowJob EmulateJob",
    "Errors": "LabtomoError InputError InstrumentError StorageError",
}
# Types that the public functions hand out, although `labtomo` does not export them.
RETURNED = {kind.__name__: kind for kind in (Acquisition, Finding, Process, Progress)}
MADE_BY_USERS = ("Measurements", *GROUPS["Jobs"].split()[1:])
# A class's docstring describes its fields. These properties and methods are listed after them.
MEMBERS = {
    "Acquisition": "duration_s points file_bytes condition_number prediction warnings",
    "Dataset": "dimension target",
    "Failure": "to_dict",
    "Job": "warnings description run",
    "Process": "average_gate_fidelity chi chi_basis kraus_weights kraus_operators transmissions",
    "Result": "rho fidelity purity entropy_bits eigenvalues simulated to_dict to_qutip",
}


def inline(text: str) -> str:
    """Text on one line as Markdown. A page of the manual that it names becomes a link."""

    def link(found: re.Match[str]) -> str:
        title = (DOCS / found[1]).read_text("utf-8").splitlines()[0].removeprefix("# ")
        return f"[{title}](../{found[1]})"

    parts = " ".join(text.split()).split("`")
    for index in range(0, len(parts), 2):  # those outside backticks
        escaped = re.sub(r"[*<]", r"\\\g<0>", parts[index])
        parts[index] = re.sub(r"(?<![\w-])--[a-z][a-z-]*", r"`\g<0>`", escaped)
    return re.sub(r"docs/([\w/-]+\.md)", link, "`".join(parts))


def prose(text: str | None) -> str:
    """A docstring's paragraphs and lists as Markdown."""

    def filled(item: str) -> str:
        indent = "  " if item.startswith("- ") else ""
        # A link's text or a piece of code stays on one line.
        glued = re.sub(r"`.*?`|\[.*?\]", lambda found: found[0].replace(" ", "\0"), inline(item))
        lines = textwrap.fill(glued, 100, subsequent_indent=indent, break_on_hyphens=False)
        return lines.replace("\0", " ")

    paragraphs = inspect.cleandoc(text or "").split("\n\n")
    return "\n\n".join("\n".join(map(filled, re.split(r"\n(?=- )", one))) for one in paragraphs)


def table(columns: str, rows: Iterable[Row]) -> str:
    head = columns.split()
    cells = ([cell.replace("|", "\\|") for cell in row] for row in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *cells))


def listed(names: Iterable[str]) -> str:
    *others, last = (f"`{name}`" for name in names)
    return f"{', '.join(others)} and {last}" if others else last


def commands() -> Iterator[str]:
    group: Any = typer.main.get_command(app)
    yield from ("# Commands", prose(f"{COMMANDS_HEAD} {group.epilog}".replace("'", "`")))
    earlier: dict[str, list[Row]] = {}
    for heading, names in COMMANDS.items():
        yield f"## {heading}"
        for name in names:
            command = group.commands[name]
            hints = inspect.signature(command.callback).parameters
            rows = earlier[name] = [_option(p, hints[p.name].annotation) for p in command.params]
            arguments = [row[0].strip("`") for row in rows if not row[0].startswith("`-")]
            usage = ["labtomo", name, *arguments, *["[OPTIONS]"] * (len(rows) > len(arguments))]
            yield from (f"### {name}", f"```text\n{' '.join(usage)}\n```", prose(command.help))
            # A long set of shared options is described only for the first command that has it.
            first = next(n for n in earlier if n == name or len({*earlier[n]} & {*rows}) > 5)
            shared = [row for row in rows if first != name and row in earlier[first]]
            if own := [row for row in rows if row not in shared]:
                yield table("option default meaning", own)
            if shared:
                flags = listed(row[0].strip("`").split()[0] for row in shared)
                yield prose(f"It also takes these options of [{first}](#{first}): {flags}.")


def _option(parameter: Any, hint: Any) -> Row:
    text, _, stated = (parameter.help or "").partition("[default: ")
    default = "required" if parameter.required else stated.rstrip("]")
    value = parameter.metavar or "|".join(_choices(hint)) or "NUMBER"
    if parameter.param_type_name == "argument":
        return f"`{parameter.metavar or parameter.name.upper()}`", default, inline(text)
    flags = " / ".join([", ".join(sorted(parameter.opts, key=len)), *parameter.secondary_opts])
    if parameter.is_flag:
        return f"`{flags}`", "on" if parameter.default else "", inline(text)
    text += " You can repeat this option." if parameter.multiple else ""
    return f"`{flags} {value}`", default or _value(parameter.default), inline(text)


def _choices(hint: Any) -> list[str]:
    """The words that a type's literals allow."""
    return [hint] if isinstance(hint, str) else [c for a in get_args(hint) for c in _choices(a)]


def config() -> Iterator[str]:
    yield from ("# Keys of an experiment file", prose(CONFIG_HEAD))
    models = {model.__name__: model for root in _roots() for model in _models(root)}
    assert models.keys() == SECTIONS.keys(), f"mend SECTIONS: {models.keys() ^ SECTIONS.keys()}"
    for name, heading in SECTIONS.items():
        model = models[name]
        own, text = inspect.get_annotations(model), inspect.cleandoc(model.__doc__ or "")
        if model.__module__.startswith("labtomo.drivers"):
            inherited = [f.alias or key for key, f in model.model_fields.items() if key not in own]
            text += f" It also takes {listed(inherited)}, as above." if inherited else ""
        if "flaws" in own:
            text += " Where a key has three defaults, they are for `none`, `typical` and `bad`."
        yield from (heading, prose(text))
        yield table(
            "key default meaning", (_key(model, key) for key in own if key != "model_config")
        )


def _roots() -> Iterator[type[BaseModel]]:
    """The experiment's model, and the settings of the drivers and simulators that labtomo ships."""
    yield ExperimentConfig
    for entry in distribution("labtomo").entry_points:
        if entry.group.startswith("labtomo.") and hasattr(backend := entry.load(), "Settings"):
            yield backend.Settings
            if entry.group == "labtomo.simulators":
                yield backend.with_holograms().Settings


def _models(kind: Any) -> Iterator[type[BaseModel]]:
    """Every model with keys that a type holds or inherits from."""
    inner = list(get_args(kind))
    if (
        not inner
        and inspect.isclass(kind)
        and issubclass(kind, BaseModel)
        and kind.__pydantic_fields__
    ):
        yield kind
        inner = [*kind.__bases__, *(field.annotation for field in kind.model_fields.values())]
    for other in inner:
        if other is not BaseModel:
            yield from _models(other)


def _key(model: type[BaseModel], name: str) -> Row:
    field = model.model_fields[name]
    assert field.description, f"{model.__name__}.{name} needs a docstring"
    # A quantity's field ends in its unit, which the user's key leaves out.
    unit = name.rpartition("_")[2] if field.alias not in (None, name) else ""
    defaults = [field.default]
    if "flaws" in model.model_fields and name != "flaws":
        grades = get_args(model.model_fields["flaws"].annotation)
        sizes = [getattr(model.model_validate({"flaws": grade}), name) for grade in grades]
        defaults = sizes if sizes[0] != sizes[-1] else defaults
    if field.default_factory or (model.__name__, name) in COMPUTED_DEFAULTS:
        defaults = [None]
    default = "required" if field.is_required() else ", ".join(_value(d, unit) for d in defaults)
    return f"`{field.alias or name}`", default, inline(field.description) + _allowed(field, unit)


def _allowed(field: FieldInfo, unit: str) -> str:
    """The choices that the description does not name, or a range that a user might run into."""
    choices = [choice for choice in get_args(field.annotation) if isinstance(choice, str)]
    if any(f"`{choice}`" not in (field.description or "") for choice in choices):
        return f" The choices are {listed(choices)}."
    low, high = (
        next((getattr(rule, end) for rule in field.metadata if hasattr(rule, end)), None)
        for end in ("ge", "le")
    )
    if low is None or high is None or high > 1e5 or unit == "m":
        return ""
    return f" Range: {_value(low, unit)} to {_value(high, unit)}."


def _value(value: Any, unit: str = "") -> str:
    """A value as the user would write it."""
    if isinstance(value, BaseModel):
        value = getattr(value, "name", None)
    if value is None or value in ("", ()):
        return ""
    if isinstance(value, bool | str | tuple):
        text = str(list(value) if isinstance(value, tuple) else value)
        return f"`{text if isinstance(value, str) else text.lower()}`"
    if unit and value:
        symbol, size = next((s, size) for s, size in UNITS[unit].items() if abs(value) >= size)
        return f"{value / size:g} {symbol}"
    return f"{value:g}"


def python() -> Iterator[str]:
    yield from ("# Python names", prose(PYTHON_HEAD))
    known = {name: getattr(labtomo, name) for name in vars(labtomo)["__all__"]} | RETURNED
    grouped = set(" ".join(GROUPS.values()).split())
    assert grouped == known.keys(), f"mend GROUPS: {grouped ^ known.keys()}"
    for heading, names in GROUPS.items():
        yield f"## {heading}"
        for name in names.split():
            thing = known[name]
            yield f"### `{name}`"
            if not inspect.isclass(thing) or name in MADE_BY_USERS:
                yield f"```text\n{_signature(name, thing)}\n```"
            members = [_member(thing, member) for member in MEMBERS.get(name, "").split()]
            text = inspect.cleandoc(thing.__doc__ or "")
            gap = "" if "\n- " in text else "\n"  # the members go on with a list of fields
            yield prose("\n".join([text + gap, *members]).strip())
    yield from ("## Events", prose(EVENTS_HEAD))
    yield table("event fields meaning", map(_event, Event.__subclasses__()))
    yield from ("## For drivers", prose(DRIVERS_HEAD))
    classes = ((name, getattr(labtomo.bench, name).__doc__) for name in labtomo.bench.__all__)
    yield table("class meaning", ((f"`{n}`", inline(doc.split("\n\n")[0])) for n, doc in classes))


def _event(kind: Any) -> Row:
    names = ", ".join(f"`{field.name}`" for field in fields(kind))
    return f"`{kind.__name__}`", names, inline(kind.__doc__.split("\n\n")[0])


def _signature(name: str, thing: Any) -> str:
    """With the defaults and the returned type. The arguments' types are mostly internal aliases."""
    bare = [
        p.replace(annotation=p.empty, default=... if inspect.isfunction(p.default) else p.default)
        for p in inspect.signature(thing).parameters.values()
    ]
    node = ast.parse(inspect.getsource(thing)).body[0]
    returns = f" -> {ast.unparse(node.returns)}" if hasattr(node, "returns") else ""
    text = f"{name}{inspect.Signature(bare)}{returns}".replace("Ellipsis", "...")
    return textwrap.fill(text, 80, subsequent_indent="    ", break_on_hyphens=False)


def _member(kind: type, name: str) -> str:
    member = getattr(kind, name)
    assert member.__doc__, f"{kind.__name__}.{name} needs a docstring"
    return f"- `{name}{'()' * inspect.isfunction(member)}`: {' '.join(member.__doc__.split())}"


def pages() -> dict[Path, str]:
    """Each generated page's text, by its path."""
    found = {}
    for page in (commands, config, python):
        title, *blocks = page()
        text = "\n\n".join([title, NOTICE, *blocks]) + "\n"
        found[DOCS / "reference" / f"{page.__name__}.md"] = text
    return found


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8", newline="\n")
