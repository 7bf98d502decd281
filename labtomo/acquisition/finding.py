"""What a test of the bench has to say."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """One step of a check or an alignment.

    `subject` names the step, and `text` says what was found. If `ok` is false, the text says what
    to fix.
    """

    subject: str
    text: str
    ok: bool = True
