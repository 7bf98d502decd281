"""The progress of an alignment."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Step:
    """What an alignment is doing. Times are the bench's; `expected_s` is 0 until there is light."""

    title: str
    elapsed_s: float
    expected_s: float
