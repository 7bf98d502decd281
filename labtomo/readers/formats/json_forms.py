"""Counts in JSON: by label, by basis and outcome, as records, or as named arrays."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from labtomo.errors import InputError, quoted
from labtomo.readers.counts import Counts, NoCountsError
from labtomo.readers.formats.variables import read_variables
from labtomo.readers.kets import pauli
from labtomo.readers.kets.labels import are_labels
from labtomo.readers.kwiat.json_file import is_kwiat, read_kwiat_json
from labtomo.readers.options import ReadingOptions
from labtomo.readers.tables.rows import read_rows
from labtomo.support import limits
from labtomo.support.text.sheet import Sheet, check_expanded, too_many_rows
from labtomo.support.text.table import Table

Record = dict[str, Any]


def read_json(sheet: Sheet, reading: ReadingOptions) -> Counts:
    file = _parse(sheet)
    if is_kwiat(file):
        return read_kwiat_json(sheet.source, file, reading)
    if is_result(file) or (isinstance(file, list) and any(map(is_result, file))):
        raise NoCountsError(f"{sheet.source}: this is labtomo's result; give the file of counts")
    if conf := _conf_beside(Path(sheet.source), file):
        read = read_variables(sheet.source, conf[1] | file, reading)
        return replace(read, notes=(*read.notes, ("conf", f"from {conf[0]}")))
    found = dict(_collections(sheet.source, file, ""))
    if reading.sheet:
        if reading.sheet not in found:
            raise InputError(f"{sheet.source}: no counts are under {quoted(reading.sheet)}")
        found = {reading.sheet: found[reading.sheet]}
    if len(found) > 1:
        raise InputError(
            f"{sheet.source}: there are counts under {', '.join(map(quoted, list(found)[:16]))}; "
            "choose one with --sheet NAME"
        )
    if not found:
        return read_variables(sheet.source, file if isinstance(file, dict) else {"": file}, reading)
    key, records = found.popitem()
    tallies = (_is_outcome(k) and isinstance(n, int) for r in records for k, n in r.items())
    if not reading.columns and any(records) and all(tallies):
        raise NoCountsError(
            f"{sheet.source}: the counts are listed by outcome, but nothing says in which bases; "
            'put each set under its basis, as in {"XZ": {"00": 2400, ...}, ...}'
        )
    names = list(dict.fromkeys(name for record in records for name in record))
    check_expanded(sheet.source, f"{len(names):,} keys", cells=len(names) * len(records))
    table = Table.of(sheet.source, {name: [r.get(name) for r in records] for name in names})
    read = read_rows(table, reading)
    if beside := [name for name in file if name != key.partition(".")[0]] if key else []:
        return replace(read, notes=(*read.notes, ("skipped", table.spelt(beside))))
    return read


def _conf_beside(path: Path, file: Any) -> tuple[Path, Record] | None:
    """The settings in conf.json, for a data.json that has `tomo_input` without them."""
    if not isinstance(file, dict) or "tomo_input" not in file:
        return None
    own = any(key.lower().replace("_", "") in ("nqubits", "conf") for key in file)
    conf = path.with_name("conf".join(path.name.rsplit("data", 1)))
    if own or conf == path or not conf.is_file():
        return None
    if not isinstance(settings := _parse(Sheet.read(conf)), dict):
        raise InputError(f'{conf}: give the settings by name, as in {{"window": 3}}')
    return conf, settings


def is_result(file: Any) -> bool:
    return isinstance(file, dict) and "rho_linear" in file and "counts" not in file


def _parse(sheet: Sheet) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> Record:
        if len(found := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{sheet.source}: the key {quoted(key)} is repeated; keep one")
        return found

    text = sheet.text
    most = limits.MAX_TABLE_ROWS
    if text.count("{") + text.count("[") > 8 * most + 100 or text.count(",") > 40 * most + 100:
        raise too_many_rows(sheet.source)
    try:
        try:
            return json.loads(text, object_pairs_hook=unique)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data" or not text.rstrip().partition("\n")[0].endswith("}"):
                raise
            lines = filter(str.strip, text.split("\n"))  # one record a line
            return json.loads(f"[{','.join(lines)}]", object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise sheet.error(error.lineno, f"not valid JSON ({error.msg}); mend it") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{sheet.source}: nested too deeply, or a number is too long") from None


def _collections(source: str, value: Any, key: str) -> Iterator[tuple[str, list[Record]]]:
    """Every set of rows in the file, with the keys that lead to it."""
    if records := _records(source, value):
        yield key, records
    elif isinstance(value, dict) and key.count(".") < 3:
        for name, inner in value.items():
            yield from _collections(source, inner, f"{key}.{name}" if key else name)


def _records(source: str, value: Any) -> list[Record]:
    if isinstance(value, list) and len(value) > 2 and all(isinstance(x, dict) for x in value):
        return _by_outcome(source, value)
    if not isinstance(value, dict) or len(value) < 2:
        return []
    if sum(map(bool, map(pauli.basis, value))) >= 0.7 * len(value):
        return _by_outcome(source, [_record("basis", key, seen) for key, seen in value.items()])
    if not are_labels(list(value)) or len(value) < 4:
        return []
    if all(isinstance(inner, dict) and are_labels(list(inner)) for inner in value.values()):
        return [_record("label", f"{a} {b}", x) for a in value for b, x in value[a].items()]
    rows = [_record("label", label, counts) for label, counts in value.items()]
    return [] if any(isinstance(row.get("counts"), list) for row in rows) else rows


def _record(role: str, key: str, value: Any) -> Record:
    described = isinstance(value, dict) and not all(map(_is_outcome, value))
    return {**value, role: key} if described else {role: key, "counts": value}


def _is_outcome(key: str) -> bool:
    return bool(pauli.bits(key)) or key.startswith("0x")


def _by_outcome(source: str, records: list[Record]) -> list[Record]:
    """The records' rows. Each repeats all of its record's keys."""
    rows = []
    cells = 0
    for number, record in enumerate(records, 1):
        for row in _unfolded(record):
            cells += len(row)
            check_expanded(source, f"entry {number}", cells=cells)
            rows.append(row)
    return rows


def _unfolded(record: Record) -> Iterable[Record]:
    """One row for each outcome of a record whose counts are listed by outcome."""
    seen = record.get("counts")
    in_basis = any(isinstance(x, str) and pauli.basis(x) for x in record.values())
    if in_basis and isinstance(seen, list) and len(seen) in (2, 4, 8, 16, 32, 64):
        seen = {f"{n:b}": count for n, count in enumerate(seen)}
    if not isinstance(seen, dict) or not seen:
        return [record]
    # Outcomes that never came are left out of such lists, so the rest are all of the shots.
    whole = all(isinstance(count, int | float) for count in seen.values())
    shots = {"shots": sum(seen.values())} if whole else {}
    return ({**record, **shots, "outcome": bits, "counts": n} for bits, n in seen.items())
