"""The `scheme` section: which projectors are measured."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from labtomo.config.fields import Amplitudes, Number, Section


class Alpha(Section):
    """The complex parameter α of the paper's fiducial."""

    alpha_abs: Number = Field(ge=0, le=1000)
    """|α|."""
    alpha_arg_pi: Number
    """arg α, in units of π."""


def form_of(value: object) -> str:
    """The tag of a union's branch, by the YAML form of the value."""
    if isinstance(value, dict | Section):
        return "<mapping>"
    return "<list>" if isinstance(value, list | tuple) else "<word>"


Fiducial = Annotated[
    Annotated[Literal["auto"], Tag("<word>")]
    | Annotated[Alpha, Tag("<mapping>")]
    | Annotated[Amplitudes, Tag("<list>")],
    Discriminator(form_of),
]


class SchemeConfig(Section):
    """Which projectors are measured."""

    name: Literal["multiply-symmetric"] = "multiply-symmetric"
    """The family of projectors."""
    fiducial: Fiducial = "auto"
    """auto, the paper's {alpha_abs, alpha_arg_pi}, or a list of D amplitudes."""
