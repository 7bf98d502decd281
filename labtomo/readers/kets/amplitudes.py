"""Settings as amplitudes: the whole state's, or one ket a photon."""

import re
from dataclasses import replace

import numpy as np

from labtomo.errors import InputError, quoted
from labtomo.readers.kets.labels import are_labels, labelled, states
from labtomo.readers.kets.settings import Settings, of_kets
from labtomo.readers.options import CIRCULAR, ReadingOptions
from labtomo.schemes.custom import KET, ket_columns
from labtomo.states import normalised
from labtomo.support.arrays import Complex
from labtomo.support.text.numbers import parse_complex
from labtomo.support.text.sheet import is_number
from labtomo.support.text.table import Table

PART = re.compile(r"part(\d{1,2})_ket_(\d{1,2})")  # the further vectors of a POVM element
_WHO = r"(?P<who>[a-f]|alice|bob|signal|idler)"
_PHOTON = [
    re.compile(rf"(?:(?:ket|photon|qubit|qudit)_?)?{_WHO}_?(?:ket_?)?(?P<index>\d\d?|h|v)"),
    re.compile(r"(?:ket|photon|qubit|qudit)_?(?P<who>\d)_(?:ket_?)?(?P<index>\d\d?|h|v)"),
    re.compile(r"(?P<index>alpha|beta|h|v)_?(?P<who>[a-f\d]?)"),
]
_INDEX = {"h": 0, "alpha": 0, "v": 1, "beta": 1}
_VECTOR = re.compile(r"[\[(].*\d.*[,; ].*\d.*[\])]")


def is_amplitude(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in (KET, PART, *_PHOTON))


def whole_kets(table: Table, label_columns: list[str]) -> Settings | None:
    """The columns ket_0, ket_1, ..., if the table has them."""
    names = [name for name in table.columns if KET.fullmatch(name)]
    columns = [table.columns[name] for name in names]
    if all(not is_number(c[0]) and (are_vectors(c) or are_labels(c)) for c in columns):
        return None  # such names may also stand over each photon's ket or label
    kets = ket_columns(table)
    if further := {name: m for name in table.columns if (m := PART.fullmatch(name))}:
        rank = max(int(m[1]) for m in further.values()) + 1
        dimension = kets.shape[1]
        wanted = [f"part{r}_ket_{slit}" for r in range(1, rank) for slit in range(dimension)]
        if set(wanted) != set(further):
            raise table.error(f"every part needs the amplitudes 0 to {dimension - 1}; add them")
        flat = np.column_stack([kets, *map(table.complexes, wanted)])
        whole = normalised(flat).reshape(len(kets), rank, dimension)
    else:
        whole = normalised(kets)[:, None]
    settings = Settings((), columns=(*names, *further), whole=whole)
    if shown := label_columns or [name for name in ("label",) if name in table.columns]:
        cells = list(map("".join, zip(*(table.columns[name] for name in shown), strict=True)))
        settings = replace(settings, labels=tuple(cells), columns=(*settings.columns, *shown))
        if not further and {2 ** len(states(cell)) for cell in cells} == {kets.shape[1]}:
            return _with_photons(settings, cells, whole, table)
    return settings


def _with_photons(settings: Settings, cells: list[str], whole: Complex, table: Table) -> Settings:
    """Labels that agree with the kets tell of the photons. The kets stay as they are given."""
    for circular in CIRCULAR:
        named = labelled([cells], ReadingOptions(circular=circular), table.error)
        if (abs((named.elements().conj() * whole).sum(axis=2)) > 1 - 1e-6).all():
            return replace(settings, photons=named.photons, letters=named.letters)
    return settings


def photon_kets(table: Table, has_labels: bool, least: int = 3) -> Settings | None:
    """Columns such as a_0, a_1, b_0 and b_1, or cells such as [1, 1j], if the table has them.

    A column of such cells counts if `least` of them differ.
    """
    found: dict[str, dict[int, str]] = {}
    for name in table.columns:
        if match := next(filter(None, (pattern.fullmatch(name) for pattern in _PHOTON)), None):
            index = _INDEX[match["index"]] if match["index"] in _INDEX else int(match["index"])
            found.setdefault(match["who"], {})[index] = name
    found = {who: own for who, own in found.items() if len(own) > 1 or who in ("a", "b", "1", "2")}
    groups = [[names[index] for index in sorted(names)] for names in found.values()]
    if groups and all(
        len(g) > 1 and all(is_number(table.columns[n][0]) for n in g) for g in groups
    ):
        kets = [np.column_stack([*map(table.complexes, names)]) for names in groups]
        # Such short names also stand over singles and angles, which are large or all real.
        real = not any(photon.imag.any() for photon in kets)
        if not real or not (has_labels or max(abs(photon).max() for photon in kets) > 10):
            for own in found.values():
                if min(own) > 1 or max(own) - min(own) >= len(own):
                    raise table.error(f"an amplitude is missing among {table.spelt(own.values())}")
            return _product(table, kets, [name for names in groups for name in names])
    if vectors := [name for name, cells in table.columns.items() if are_vectors(cells, least)]:
        return _product(table, [_vectors(table, name) for name in vectors], vectors)
    return None


def _product(table: Table, kets: list[Complex], names: list[str]) -> Settings:
    for photon in kets:
        if (empty := abs(photon).max(axis=1) < 1e-300).any():
            raise table.error("every amplitude of a ket is zero; fill it in", int(empty.argmax()))
    if len(kets) == 1:
        return Settings((), columns=tuple(names), whole=of_kets(kets)[0])
    return Settings(of_kets(kets), columns=tuple(names))


def are_vectors(cells: list[str], least: int = 3) -> bool:
    return bool(_VECTOR.fullmatch(cells[0][:2000])) and len(set(cells)) >= least


def _vectors(table: Table, name: str) -> Complex:
    def parse(cell: str) -> list[complex]:
        inside = cell[1:-1].strip()
        between = ";" if ";" in inside else "," if "," in inside else r"\s+(?![+-][\d.e-]*[ij])"
        if not _VECTOR.fullmatch(cell[:2000]):
            raise InputError(f"{quoted(cell)} is not a ket; write it as [1, 1j]")
        return [parse_complex(part.strip(" '\"")) for part in re.split(between, inside)]

    kets = table.parsed(name, parse)
    uneven = np.array([len(ket) != len(kets[0]) for ket in kets])
    table.refuse(uneven, name, f"lacks the {len(kets[0])} amplitudes of the first row; mend it")
    return np.array(kets)
