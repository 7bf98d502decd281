"""Check part of a YAML document against a schema, and put the first error in a user's words."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from labtomo.errors import InputError, quoted, suggest
from labtomo.support.text.yaml_tree import Document, Keys

Model = TypeVar("Model", bound=BaseModel)

_EXPECTED = {
    "model_type": "'key: value' lines or {key: value}",
    "dict_type": "'key: value' lines or {key: value}",
    "tuple_type": "a list in brackets",
    "list_type": "a list in brackets",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "int_type": "a whole number",
    "float_type": "a number",
    "string_type": "text",
    "path_type": "a path",
}


@dataclass(frozen=True)
class Place:
    """A key of a YAML document."""

    document: Document
    keys: Keys = ()

    def __truediv__(self, key: str) -> "Place":
        return Place(self.document, (*self.keys, key))

    def error(self, problem: str) -> InputError:
        """An error that names this place."""
        return self.document.error(self.keys, problem)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Add this place to an InputError that names none."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error)) from None

    def validate(
        self,
        model: type[Model],
        data: Any,
        also: Collection[str] = (),
        misplaced: Mapping[str, str] | None = None,
    ) -> Model:
        """Validate the data found here.

        `also` are valid keys that another model has taken. `misplaced` gives the cure for each key
        that belongs in another section.
        """
        try:
            return model.model_validate(data, context={"folder": self.document.file.path.parent})
        except ValidationError as failure:
            # A misspelt key is missing too, and the misspelling is the more useful message.
            details = min(failure.errors(), key=lambda item: item["type"] != "extra_forbidden")
            # Names in angle brackets tag the branches of a union, and are not keys of the file.
            keys = tuple(key for key in details["loc"] if not str(key).startswith("<"))
            unknown = details["type"] == "extra_forbidden" and len(keys) == 1
            if unknown and misplaced and (cure := misplaced.get(str(keys[0]))):
                raise self.document.error(self.keys + keys, f"unknown key; {cure}") from None
            valid = [*_keys_of(model, keys[:-1]), *(also if len(keys) == 1 else ())]
            raise self.document.error(self.keys + keys, _explain(details, valid)) from None


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _keys_of(model: type[BaseModel], keys: Keys) -> list[str]:
    """The keys that are valid inside the section at `keys`."""
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    names = [key for key in keys if isinstance(key, str)]
    if not names:
        return list(fields)
    if names[0] not in fields:  # a name of the user's own, such as a state's
        return _keys_of(model, tuple(names[1:]))
    inner = _models_in(fields[names[0]].annotation)
    return [key for section in inner for key in _keys_of(section, tuple(names[1:]))]


def _explain(details: ErrorDetails, valid: list[str]) -> str:
    kind = details["type"]
    given = details["input"]
    if kind == "extra_forbidden":
        key = str(details["loc"][-1])
        if key[:1].isdigit():
            return "unknown key; inside braces a comma ends the value, so write 0.5, not 0,5"
        return f"unknown key; {suggest(key, valid)}"
    if kind == "missing":
        return "is missing; add it"
    if kind == "value_error":
        return str(details["ctx"]["error"])
    if given is None:
        return "has no value; give one or delete the line"
    if kind == "literal_error":
        choices = re.findall("'([^']*)'", details["ctx"]["expected"]) or [
            details["ctx"]["expected"]
        ]
        return f"{quoted(given)} is not a choice; {suggest(str(given), choices)}"
    if kind in _EXPECTED:
        return f"expected {_EXPECTED[kind]}, not {quoted(given)}"
    rule = details["msg"].replace("Input should", "it must").replace("Tuple should", "it must")
    return f"{quoted(given)} is past the limit: {rule.removesuffix(' after validation')}"


def plain(value: Any) -> Any:
    """A setting in JSON's types. A complex number becomes [real, imaginary]."""
    if isinstance(value, dict | BaseModel):
        return {key: plain(item) for key, item in dict(value).items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return [float(value.real), float(value.imag)]
    if isinstance(value, Path):
        return value.name
    return value.item() if isinstance(value, np.generic) else value


def keys_of(model: type[BaseModel]) -> list[str]:
    """A section's keys, as a file spells them."""
    return [field.alias or name for name, field in model.model_fields.items()]
