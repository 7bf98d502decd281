"""What is damaged in a run file that can still be used."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from labtomo.errors import InputError

_MOST_NAMED = 12


@dataclass(frozen=True)
class Damage:
    """`points` are left out of the run: their readings are damaged, or their mask is.

    `fixed` names the damaged places that no measurement can bring back, and `log` those that only
    tell the run's story.
    """

    points: tuple[int, ...] = ()
    fixed: tuple[str, ...] = ()
    log: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.points or self.fixed or self.log)

    def sentences(self) -> Iterator[str]:
        """For whoever uses the run."""
        if places := self.fixed + self.log:
            yield f"The run file is damaged at {', '.join(places)}, which is not used."
        if self.points:
            verb, them = ("is", "it") if len(self.points) == 1 else ("are", "them")
            cure = (
                "Use a backup if you have one" if self.fixed else f"--resume measures {them} again"
            )
            yield (
                f"The run file is damaged: {numbered('point', self.points)} {verb} left out, and "
                f"only the sound points are used. {cure}."
            )

    def refuse_fixed(self, path: object) -> None:
        """Raise unless the programme is whole."""
        if self.fixed:
            raise InputError(
                f"{path}: the run file is damaged at {', '.join(self.fixed)}; use a backup. "
                "'labtomo reconstruct' can still use its sound points"
            )


def numbered(noun: str, numbers: Sequence[int]) -> str:
    """Such as 'points 3, 17'."""
    more = f" and {len(numbers) - _MOST_NAMED} more" if len(numbers) > _MOST_NAMED else ""
    return f"{noun}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:_MOST_NAMED]))}{more}"
