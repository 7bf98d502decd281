"""What a user can tell the readers about a file of counts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypedDict

from labtomo.errors import InputError, quoted, suggest
from labtomo.support.files.storage import PathName

ROLES = ("counts", "rate", "label", "time", "background", "singles_a", "singles_b")
MORE_ROLES = ("outcome", "exposure", "efficiency", "window", "skip", "prepared", "measured")
CIRCULAR = ("H+iV", "H-iV")


class TableOptions(TypedDict, total=False):
    """The keywords of `labtomo.load` for files of counts. `ReadingOptions` explains them."""

    columns: Mapping[str, str | Sequence[str]] | None
    seconds: float | None
    circular: str | None
    labels: Sequence[str] | None
    experiment: PathName | None
    window_s: float | None
    crosstalk: float | Sequence[float] | None
    sheet: str | None
    reverse_bits: bool


@dataclass(frozen=True)
class ReadingOptions:
    """How to read a file.

    `columns` gives a role its column's name; `label`, `prepared` and `skip` may have several.
    `measured` is another name for `label`. `seconds` is
    every row's time, and `circular` the ket that R stands for. `labels` or the `experiment` file
    give the settings to a file without any. `window_s` turns singles into accidentals.
    `crosstalk` is the share of the other outcomes that a detector gets, for all photons or for
    each. `sheet` is a workbook's. With `reverse_bits`, the last bit goes with the first basis.
    """

    columns: Mapping[str, str | Sequence[str]] | None = None
    seconds: float | None = None
    circular: str | None = None
    labels: Sequence[str] | None = None
    experiment: PathName | None = None
    window_s: float | None = None
    crosstalk: float | Sequence[float] | None = None
    sheet: str | None = None
    reverse_bits: bool = False

    def __post_init__(self) -> None:
        for role in self.columns or ():
            if role not in (roles := (*ROLES, *MORE_ROLES)):
                raise InputError(
                    f"--column: there is no role {quoted(role)}; {suggest(role, roles)}"
                )
            if len(self.named(role)) > 1 and role not in (
                "label",
                "outcome",
                "skip",
                "prepared",
                "measured",
            ):
                raise InputError(f"--column: the role {role} takes one column; give it once")
        if self.named("counts") and self.named("rate"):
            raise InputError("--column: give the role counts or the role rate, not both")
        if self.seconds is not None and not 0 < self.seconds < math.inf:
            raise InputError(f"--seconds must be above zero, not {self.seconds}")
        if self.window_s is not None and not 0 <= self.window_s <= 1e-3:
            raise InputError("--window must be from 0 to 1 ms; give its unit, as in 3ns")
        if self.circular not in (None, *CIRCULAR):
            raise InputError(f"--circular must be H+iV or H-iV, not {quoted(self.circular)}")
        if not all(0 <= share < 0.5 for share in self.leaks):
            raise InputError("--crosstalk must be from 0 to below 0.5; write 5 % as 0.05")
        if self.labels and self.experiment:
            raise InputError("--labels and --experiment both give the settings; keep one")

    def named(self, role: str) -> list[str]:
        """The columns that were given for a role."""
        given = (self.columns or {}).get(role, ())
        names = [given] if isinstance(given, str) else list(given)
        return names + self.named("measured") if role == "label" else names

    @property
    def roles(self) -> list[str]:
        return list(self.columns or ())

    @property
    def listed(self) -> list[str]:
        """The `labels`, one by one."""
        given = self.labels or ()
        return given.split(",") if isinstance(given, str) else list(given)

    @property
    def leaks(self) -> list[float]:
        given = () if self.crosstalk is None else self.crosstalk
        return [given] if isinstance(given, int | float) else list(given)

    def refuse(self, source: str, form: str, *names: str) -> None:
        """Refuse options that mean nothing for this form, so that none is ignored in silence."""
        for name in names:
            if getattr(self, name) or (name == "window_s" and self.window_s is not None):
                flag = {"columns": "column", "window_s": "window"}.get(name, name.replace("_", "-"))
                raise InputError(f"{source}: --{flag} does not apply to {form}; leave it out")
