"""YAML as a bounded tree of strings that remembers the line of every key.

Scalars stay strings, and the schema converts them. YAML's own guesses would read 6e4 as text,
010 as eight and a name such as "no" as false.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from labtomo.errors import InputError, quoted
from labtomo.support import limits
from labtomo.support.files.text_files import TextFile, read_text

Keys = tuple[str | int, ...]
_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = [
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "map", "seq")
]


@dataclass(frozen=True)
class Document:
    """A YAML file's mapping, of dicts, lists, strings and None."""

    file: TextFile
    data: dict[str, Any]
    lines: dict[Keys, int]

    def error(self, keys: Keys, problem: str) -> InputError:
        """An error at a key, or at its nearest parent that the file has."""
        found = keys
        while found and found not in self.lines:
            found = found[:-1]
        line = f", line {self.lines[found]}" if found else ""
        name = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)[1:]
        name = name if name.isprintable() and len(name) < 80 else quoted(name)
        return InputError(f"{self.file.path}{line}: {name + ': ' if name else ''}{problem}")


def read_yaml(path: Path) -> Document:
    """Read one YAML mapping, refusing repeated keys, tags, and anything past the limits."""
    file = read_text(path, limits.MAX_CONFIG_BYTES)
    try:
        builder = _Builder(file)
        data = builder.document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(file, error) from None
    except yaml.reader.ReaderError as error:
        line = file.text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}, line {line}: a control character; delete it") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: expected lines of 'key: value', with a space after the colon")
    return Document(file, data, builder.lines)


def _syntax_error(file: TextFile, error: yaml.MarkedYAMLError) -> InputError:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    if "\\t" in str(error.problem):
        return InputError(f"{file.path}, line {line}: YAML forbids a tab here; use spaces")
    began = f" in what begins at line {error.context_mark.line + 1}" if error.context_mark else ""
    return InputError(
        f"{file.path}, line {line}: not valid YAML ({error.problem}{began}); check the indentation "
        "and brackets, and put text with a colon or a backslash in 'single quotes'"
    )


class _Builder:
    """Builds the tree from parser events, so a limit is met before any work is done past it."""

    def __init__(self, file: TextFile) -> None:
        self.path = file.path
        self.events: Any = yaml.parse(_without_stray_blanks(file.text), yaml.SafeLoader)
        self.lines: dict[Keys, int] = {}
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # with its values and characters
        self.aliases = 0
        self.values = 0
        self.characters = 0

    def document(self) -> Any:
        data = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                node = self.node(event, ())
                if data is not None and node is not None:
                    raise self.error(event, "a second YAML document begins; keep one")
                data = data if node is None else node
        return data

    def error(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self.path}, line {_line(event)}: {problem}")

    def node(self, event: Any, keys: Keys) -> Any:
        if len(keys) > limits.MAX_YAML_DEPTH:
            raise self.error(event, f"nested deeper than the limit of {limits.MAX_YAML_DEPTH}")
        if isinstance(event, yaml.AliasEvent):
            return self.alias(event)
        if event.tag not in (None, "!", *_PLAIN_TAGS):
            raise self.error(event, f"the tag {quoted(event.tag)} is not allowed; delete it")
        values_before = self.values
        characters_before = self.characters
        self.count(event, 1, len(event.value) if isinstance(event, yaml.ScalarEvent) else 0)
        value: Any
        if isinstance(event, yaml.MappingStartEvent):
            value = self.mapping(keys)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(keys)
        else:
            value = None if not event.style and event.value in _NULLS else event.value
        if event.anchor:
            values = self.values - values_before
            self.anchors[event.anchor] = value, values, self.characters - characters_before
        return value

    def count(self, event: Any, values: int, characters: int) -> None:
        self.values += values
        self.characters += characters
        if self.characters > limits.MAX_YAML_CHARACTERS:
            raise self.error(
                event,
                f"over the limit of {limits.MAX_YAML_CHARACTERS:,} characters, with aliases "
                "expanded; shorten the text that they repeat",
            )
        if self.values > limits.MAX_YAML_VALUES:
            raise self.error(
                event,
                f"over the limit of {limits.MAX_YAML_VALUES:,} values, with aliases expanded; "
                "shorten the file",
            )

    def alias(self, event: Any) -> Any:
        self.aliases += 1
        if self.aliases > limits.MAX_YAML_ALIASES:
            raise self.error(
                event, f"over the limit of {limits.MAX_YAML_ALIASES} aliases; write the values out"
            )
        if event.anchor not in self.anchors:
            raise self.error(event, f"the alias *{event.anchor} needs a finished anchor above it")
        value, values, characters = self.anchors[event.anchor]
        self.count(event, values, characters)
        return value

    def sequence(self, keys: Keys) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            here = (*keys, len(items))
            self.lines[here] = _line(event)
            items.append(self.node(event, here))
        return items

    def mapping(self, keys: Keys) -> dict[str, Any]:
        items: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(event, "a key must be a plain word")
            self.count(event, 0, len(event.value))
            here = (*keys, event.value)
            if event.value in items:
                raise self.error(
                    event,
                    f"the key {quoted(event.value)} is repeated from line {self.lines[here]}; "
                    "keep one",
                )
            self.lines[here] = _line(event)
            items[event.value] = self.node(next(self.events), here)
        merged = items.pop("<<", [])
        for parent in merged if isinstance(merged, list) else [merged]:
            if not isinstance(parent, dict):
                raise self.error(event, "'<<' merges mappings only")
            items = parent | items
        return items


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _without_stray_blanks(text: str) -> str:
    """Make spaces of no-break spaces and of tabs that do not indent, which PyYAML refuses."""
    lines = []
    for line in text.replace("\u00a0", " ").split("\n"):
        content = line.strip(" \t")
        indent = line[: line.index(content)] if content else ""
        lines.append(indent + content.replace("\t", " "))
    return "\n".join(lines)
