"""The `scheme` section: which projectors are measured."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag, model_validator

from labtomo.config.fields import Amplitudes, Number, RelativePath, Section, Whole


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
Kets = Annotated[
    Annotated[tuple[Amplitudes, ...], Tag("<list>")] | Annotated[RelativePath, Tag("<word>")],
    Discriminator(lambda value: "<word>" if form_of(value) == "<word>" else "<list>"),
]


class SchemeConfig(Section):
    """Which projectors are measured."""

    name: Literal["multiply-symmetric", "sic", "mub", "standard", "custom"] = "multiply-symmetric"
    """The family of projectors; custom if `kets` is given."""
    fiducial: Fiducial = "auto"
    """For multiply-symmetric: auto, the paper's {alpha_abs, alpha_arg_pi}, or D amplitudes."""
    kets: Kets | None = None
    """Your own kets: lists of D amplitudes, or a CSV file with the columns ket_0, ket_1, ..."""
    bases: Whole | None = Field(default=None, ge=2, le=9)
    """For a pair's fidelity alone: how many local bases to measure; up to 4 unless given."""

    @model_validator(mode="before")
    @classmethod
    def _kets_mean_custom(cls, data: Any) -> Any:
        return {"name": "custom"} | data if isinstance(data, dict) and "kets" in data else data
