"""The `scheme` section: which projectors are measured."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag, model_validator

from labtomo.config.fields import Amplitudes, Number, RelativePath, Section, Whole


class Alpha(Section):
    """These keys go under `scheme.fiducial`, and give the parameter α of the paper's fiducial."""

    alpha_abs: Number = Field(ge=0, le=1000)
    """The modulus of α."""
    alpha_arg_pi: Number
    """The argument of α, in units of π."""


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
    """These keys go under `scheme`, and choose the kets. See docs/how-to/schemes.md."""

    name: Literal["multiply-symmetric", "sic", "mub", "standard", "custom"] = "multiply-symmetric"
    """The family of kets. It is `custom` if you give `kets`."""
    fiducial: Fiducial = "auto"
    """The fiducial of the `multiply-symmetric` scheme. `auto` is the one with the least error per
    pulse. You can also give D amplitudes, or a mapping of `alpha_abs` and `alpha_arg_pi`.
    """
    kets: Kets | None = None
    """Your own kets. Give a list of D amplitudes for each, or the path of a CSV file with the
    columns `ket_0`, `ket_1` and so on.
    """
    bases: Whole | None = Field(default=None, ge=2, le=9)
    """For a pair with `goal: fidelity`, the number of bases to measure in each arm. The default is
    4, or 3 if each photon has the dimension 2 or 6.
    """

    @model_validator(mode="before")
    @classmethod
    def _kets_mean_custom(cls, data: Any) -> Any:
        return {"name": "custom"} | data if isinstance(data, dict) and "kets" in data else data
