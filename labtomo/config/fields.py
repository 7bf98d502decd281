"""The value types of a config. Backends declare their own settings with these."""

import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
)

from labtomo.errors import InputError, quoted
from labtomo.support.text import numbers

_QUANTITY = re.compile(r"(.*[\d.,])\s*([^\W\d_]{1,20}|1?/s)?")


class Section(BaseModel):
    """A mapping in a config. A docstring under a field becomes its help in editors."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


def _from_text(parse: Callable[[str], object]) -> BeforeValidator:
    return BeforeValidator(lambda value: parse(value) if isinstance(value, str) else value)


class _OrText:
    """Lets a number's JSON Schema take text as well, such as 6e4 or 96 um."""

    def __get_pydantic_json_schema__(self, core: Any, handler: Any) -> dict[str, Any]:
        schema: dict[str, Any] = handler(core)
        return schema | {"type": [schema["type"], "string"]}


@cache
def _registry() -> Any:
    import pint  # takes half a second, so only a config with units pays for it

    return pint.UnitRegistry()


def quantity(unit: str, example: str) -> BeforeValidator:
    """Convert text such as "96 um" to a float in `unit`. A bare number other than 0 is refused."""

    def parse(text: str) -> float:
        match = _QUANTITY.fullmatch(numbers.tidy(text)) if len(text) < 100 else None
        if not match:
            raise InputError(f"{quoted(text)} is not a number with a unit; write it as '{example}'")
        number = numbers.parse_real(match[1])
        if not match[2]:
            if number == 0:
                return 0.0
            raise InputError(f"{quoted(text)} has no unit; add one, as in '{example}'")
        given = "Hz" if match[2] in ("/s", "1/s", "cps") else match[2].replace("\u03bc", "\u00b5")
        from pint import PintError

        try:
            # Twelve digits drop the rounding of the conversion, so 96 um equals 0.096 mm.
            return float(f"{_registry().Quantity(number, given).m_as(unit):.12g}")
        except (PintError, ValueError):
            raise InputError(
                f"{quoted(match[2])} is not a unit for this setting; write it as '{example}'"
            ) from None

    return _from_text(parse)


def _amplitudes(value: object) -> tuple[complex, ...]:
    if not isinstance(value, list | tuple):
        raise InputError("expected a list of amplitudes in brackets, such as [1, 1j, 0.5-0.5j]")
    return tuple(numbers.parse_complex(str(item)) for item in value)


def _relative_path(value: object, info: ValidationInfo) -> object:
    if not isinstance(value, str):
        return value
    if not value.isprintable():
        raise InputError("the path holds a control character; put it in 'single quotes'")
    folder = info.context["folder"] if info.context else Path()
    return folder / os.path.expanduser(value.replace("\\", "/"))  # noqa: PTH111 (it never raises)


def _text(value: str) -> str:
    if re.search("[\0\ud800-\udfff]", value):
        raise InputError("holds an escape that is not a character; delete it")
    return value


_TEXT_SCHEMA = WithJsonSchema({"type": "string"})

Text = Annotated[str, _from_text(_text)]
Whole = Annotated[int, _from_text(numbers.parse_integer), _OrText()]
Number = Annotated[float, _from_text(numbers.parse_real), _OrText()]
Metres = Annotated[float, quantity("m", "96 um"), _OrText()]
Seconds = Annotated[float, quantity("s", "100 ms"), _OrText()]
# For a key whose name has the unit, so that a bare number will do too.
NamedSeconds = Annotated[
    Seconds, _from_text(lambda text: f"{text} s" if text[-1:].isdigit() else text)
]
Hertz = Annotated[float, quantity("Hz", "30 Hz"), _OrText()]
Volts = Annotated[float, quantity("V", "1.5 V"), _OrText()]
RelativePath = Annotated[Path, BeforeValidator(_relative_path), _TEXT_SCHEMA]
Amplitudes = Annotated[
    tuple[complex, ...],
    PlainValidator(_amplitudes),
    WithJsonSchema({"type": "array", "items": {"type": ["number", "string"]}}),
]
