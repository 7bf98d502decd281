"""Qubit settings by name: H, V, D, A, R and L, and the other usual spellings."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from labtomo.errors import InputError, quoted
from labtomo.readers.kets.settings import Settings, check_size, of_kets
from labtomo.readers.options import ReadingOptions

_KETS = {"H": (1, 0), "V": (0, 1), "D": (1, 1), "A": (1, -1), "R": (1, 1j), "L": (1, -1j)}
_KETS |= {"0": (1, 0), "1": (0, 1), "Y+": (1, 1j), "Y-": (1, -1j)}
_SPELLINGS = {
    "H": "h horizontal",
    "V": "v vertical",
    "D": "d p + +45 45 plus diag diagonal x+ +x xp",
    "A": "a m - -45 135 minus anti antidiag antidiagonal anti-diagonal x- -x xm",
    "R": "r right rcp rhc",
    "L": "l left lcp lhc",
    "0": "0 z+ +z zp",
    "1": "1 z- -z zm",
    "Y+": "+i i y+ +y yp",
    "Y-": "-i y- -y ym",
}
_STATE = {word: state for state, words in _SPELLINGS.items() for word in words.split()}
_WORD = re.compile("|".join(map(re.escape, sorted(_STATE, key=len, reverse=True))))
_BETWEEN = re.compile(r"[\s|<>⟨⟩〉()\[\]'\",;:_/⊗°]+")
_PREFIX = re.compile(r"^(n|c|cc|counts?|coinc)[_ (]+")
_DASHED = re.compile(r"[hvdarl](-[hvdarl])+")
Blame = Callable[[str, int], InputError]  # the error for a problem in a row


@lru_cache(maxsize=4096)
def states(label: str) -> tuple[str, ...]:
    """The state of each photon that a label names; none if it is no label."""
    text = _PREFIX.sub("", label[:200].lower().replace("\u2212", "-"))
    words: list[str] = []
    for piece in _BETWEEN.split(text):
        found = piece.split("-") if _DASHED.fullmatch(piece) else _WORD.findall(piece)
        if "".join(found) != piece and "-".join(found) != piece:
            return ()
        words += found
    return tuple(_STATE[word] for word in words)


def are_labels(cells: Sequence[str]) -> bool:
    """Whether cells name several settings. A few may be mistyped, to be refused at their line."""
    distinct = [*filter(None, dict.fromkeys(cells))][:100]
    good = {cell for cell in distinct if states(cell)}
    lettered = any(re.search("[a-zA-Z]", cell) for cell in good)
    return lettered and len(good) >= max(2, 0.7 * len(distinct))


def labelled(columns: Sequence[Sequence[str]], reading: ReadingOptions, blame: Blame) -> Settings:
    """The settings that columns of labels name, with their photons from left to right."""
    named = []
    for cells in columns:
        rows = [states(cell) for cell in cells]
        photons = int(np.bincount([len(row) for row in rows if row] or [1]).argmax())
        for row, found in enumerate(rows):
            if not found:
                cure = "write H, V, D, A, R or L for each photon, or give kets"
                raise blame(f"{quoted(cells[row])} is not a label; {cure}", row)
            if len(found) != photons:
                problem = f"names {len(found)} photons where other labels name {photons}"
                raise blame(f"{quoted(cells[row])} {problem}; mend it", row)
        named += list(zip(*rows, strict=True))
    try:
        check_size(len(named[0]), 1, 2 ** len(named))
    except InputError as error:
        raise blame(str(error), 0) from None
    kets = dict(_KETS)
    used = {state for photon in named for state in photon}
    if flipped := reading.circular == "H-iV":
        kets["R"], kets["L"] = kets["L"], kets["R"]
    right, left = ("H-iV", "H+iV") if flipped else ("H+iV", "H-iV")
    convention = f"R = {right} and L = {left}; --circular {left} swaps them"
    return Settings(
        of_kets([np.array([kets[state] for state in photon]) for photon in named]),
        labels=tuple(map("".join, zip(*columns, strict=True))),
        letters="01" if used & {"0", "1"} else "HV",
        notes=(("convention", convention),) if used & {"R", "L"} else (),
    )
