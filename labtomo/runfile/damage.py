"""What is damaged in a run file that can still be used."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from labtomo.errors import InputError

_MOST_NAMED = 12
SALVAGE = "give --salvage to 'labtomo reconstruct', 'report' or 'export' (salvage=True in Python)"


@dataclass(frozen=True)
class Damage:
    """`points` are left out of the run: their readings are damaged, or their mask is.

    `fixed` names the damaged places that no measurement can bring back, and `log` those that only
    tell the run's story. `restored` names the damaged places that a salvage has brought back, and
    `salvageable` says that one would.
    """

    points: tuple[int, ...] = ()
    fixed: tuple[str, ...] = ()
    log: tuple[str, ...] = ()
    restored: tuple[str, ...] = ()
    salvageable: bool = False

    def __bool__(self) -> bool:
        return bool(self.points or self.fixed or self.log or self.restored)

    def sentences(self) -> Iterator[str]:
        """For whoever uses the run."""
        if self.restored:
            yield (
                f"The run file is damaged at {_listed(self.restored)}. That was restored for this "
                "reading, and checksums confirm it. The file itself stays damaged, so replace it "
                "from a backup if you have one."
            )
        if places := self.fixed + self.log:
            yield f"The run file is damaged at {', '.join(places)}, which is not used."
        if self.points:
            verb, them = ("is", "it") if len(self.points) == 1 else ("are", "them")
            cure = f"--resume measures {them} again"
            if self.fixed or self.restored:
                cure = "Use a backup if you have one"
            yield (
                f"The run file is damaged: {numbered('point', self.points)} {verb} left out, and "
                f"only the sound points are used. {cure}."
            )
        if self.salvageable:
            yield f"To restore what can be restored, {SALVAGE}."

    def refuse_fixed(self, path: object) -> None:
        """Raise unless the programme is whole."""
        if self.fixed:
            option = " --salvage" if self.salvageable else ""
            raise InputError(
                f"{path}: the run file is damaged at {', '.join(self.fixed)}; use a backup. "
                f"'labtomo reconstruct{option}' can still use its sound points"
            )


def numbered(noun: str, numbers: Sequence[int]) -> str:
    """Such as 'points 3, 17'."""
    plural = "s" if len(numbers) > 1 else ""
    return f"{noun}{plural} {_listed(numbers)}"


def _listed(items: Sequence[object]) -> str:
    more = f" and {len(items) - _MOST_NAMED} more" if len(items) > _MOST_NAMED else ""
    return f"{', '.join(map(str, items[:_MOST_NAMED]))}{more}"
